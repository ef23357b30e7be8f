"""The report's figures, for notebooks too."""

import base64
import html
import io
from collections.abc import Iterable
from dataclasses import replace

from matplotlib.figure import Figure

from data_adapters import InputError, limits
from inference.report import backtest_figures, comparison_figures, fit_figures
from inference.report.labels import with_wrapped_titles
from inference.results.backtest import Backtest
from inference.results.comparison import Comparison
from inference.results.privacy import Privacy
from inference.results.run import Run


class Gallery(dict[str, Figure]):
    """Figures by caption. A notebook shows them all."""

    def _repr_html_(self) -> str:
        return "".join(
            f'<figure><img src="{embedded(figure)}"><figcaption>{html.escape(caption)}</figcaption></figure>'
            for caption, figure in self.items()
        )


def figures(result: Run | Backtest | Comparison, part: str = "forecast") -> Gallery:
    """A run's ``"forecast"`` figures, predictive ``"checks"`` or ``"traces"``; or those of a backtest or a comparison."""
    return Gallery(drawn(result, part))


def drawn(result: Run | Backtest | Comparison, part: str) -> Iterable[tuple[str, Figure]]:
    return ((caption, with_wrapped_titles(figure)) for caption, figure in _of_part(result, part))


def _of_part(result: Run | Backtest | Comparison, part: str) -> Iterable[tuple[str, Figure]]:
    if isinstance(result, Comparison):
        if Privacy(*result.results.values()).too_few:
            return ()
        return _of_part(result.backtest, part) if result.backtest else comparison_figures.figures(result)
    privacy = Privacy(result)
    if isinstance(result, Backtest):
        return (
            ()
            if privacy.too_few
            else backtest_figures.figures(
                replace(result, forecasts=privacy.table(result.forecasts))
                if privacy.small_regions
                else result
            )
        )
    if part == "forecast":
        plain = fit_figures.pooled_fan if privacy.people and not privacy.asked_for else fit_figures.fans
        shown = privacy.run(result)
        return (result.settings.family.figures or plain)(shown.fit, shown.forecast) if shown else ()
    if part == "checks":
        fewest = limits.FEWEST_SHOWN if privacy.people else 0
        return () if privacy.too_few else fit_figures.predictive_checks(result, fewest)
    if part == "traces":
        return fit_figures.traces(result) if "posterior" in result.groups and not privacy.too_few else ()
    raise InputError(f"there are no {part} figures; the choices are forecast, checks and traces")


def embedded(figure: Figure) -> str:
    """As an address that holds the picture itself."""
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=120)
    return f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
