"""Long names stay on the page and clear of one another."""

from itertools import combinations

from inference.report.labels import legend_below, with_wrapped_titles
from models.plotting import literal, panels

NAMES = [f"income_sssm[clusters={count};memory=cluster;shrinkage=horseshoe]" for count in range(10, 16)]


def test_long_titles_and_legends_fit_the_page():
    figure, axes = panels(len(NAMES))
    for ax, name in zip(axes, NAMES, strict=True):
        ax.set_title(name, fontsize=8.5)
    legend_below(figure, [axes[0].plot([0, 1], label=name)[0] for name in NAMES], 4)
    with_wrapped_titles(figure).draw_without_rendering()
    boxes = [each.get_window_extent() for each in (*figure.legends, *(ax.title for ax in axes))]
    assert all(box.x0 >= 0 and box.x1 <= figure.bbox.x1 for box in boxes)
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert [ax.get_title().replace("\n", "") for ax in axes] == NAMES


def test_a_title_that_fits_stays_as_it_is():
    figure, [ax] = panels()
    ax.set_title(title := literal("_North [in $; a/b]"))
    assert with_wrapped_titles(figure).axes[0].get_title() == title
