"""Observed percentiles of income by covariate, as in Figure 2 of Meijer (2023)."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from data_adapters import limits
from models.entry import Fit
from models.income.densities import money_axis
from models.income.measures import PERCENTILES, of_incomes
from models.income.training import fitted_households
from models.longitudinal.features import Coding
from models.longitudinal.households import Cells
from models.plotting import COLOURS, literal, panels

_MOST_CATEGORIES, _MOST_COVARIATES = 12, 9


def figures(fit: Fit) -> Iterator[tuple[str, Figure]]:
    households = fitted_households(fit.data, fit.options)
    coding, seen = Coding.of(households, fit.options.age_band), households.recorded
    (unit, period), logs = seen.nonzero(), households.logs_with_zeros[seen]
    waves = np.unique([period.min(), min(period.max(), households.full_wave)])
    coded = {}
    for name in households.covariates:
        if found := coding.categories(households, name, Cells(seen)):
            sizes = np.bincount(found[0][np.isin(period, waves)])
            largest = np.sort(np.argsort(-sizes)[:_MOST_CATEGORIES])
            if (shown := largest[sizes[largest] >= limits.FEWEST_SHOWN]).size:
                coded[name] = *found, shown
    if not (coded := dict(list(coded.items())[:_MOST_COVARIATES])):
        return
    figure, axes = panels(
        len(coded), height=0.9 + 0.3 * max(each[2].size for each in coded.values()), sharex=True
    )
    ends = np.exp(np.quantile(logs[np.isfinite(logs)], [0.01, 0.995]))
    for ax, (name, (codes, labels, shown)) in zip(axes, coded.items(), strict=True):
        for at, (wave, colour) in enumerate(zip(waves, COLOURS, strict=False)):
            weights = ((codes == code) * (period == wave) * households.weight[unit] for code in shown)
            values = np.array([of_incomes(logs, weight)[0][1 : 1 + len(PERCENTILES)] for weight in weights])
            sizes = np.bincount(codes[period == wave], minlength=len(labels))[shown]
            values[sizes < limits.FEWEST_SHOWN] = np.nan
            # A percentile of zero lies off the left edge of the log scale.
            drawn = np.maximum(values, ends[0] / 100)
            rows = np.arange(shown.size) + 0.3 * (at - (waves.size - 1) / 2)
            ax.hlines(rows, drawn[:, 0], drawn[:, 4], colour, linewidth=1)
            ax.hlines(rows, drawn[:, 1], drawn[:, 3], colour, linewidth=3.5)
            label = str(fit.data["time"].values[wave])
            ax.plot(drawn[:, 2], rows, "o", color=colour, markersize=4, markerfacecolor="white", label=label)
            ends = np.quantile(np.append(ends, values[values > 0]), [0, 1])
        ax.set_yticks(range(shown.size), [literal(labels[code])[:24] for code in shown])
        ax.set_ylim(shown.size - 0.5, -0.5)
        ax.set_title(literal(name), fontsize=10)
        money_axis(ax, (ends[0] / 1.05, ends[1] * 1.05))
        ax.tick_params(labelbottom=True)
    figure.legend(handles=axes[0].lines, loc="outside lower center", ncols=2, frameon=False)
    yield "Observed incomes by covariate: the median, 30th to 70th and 10th to 90th percentiles.", figure
