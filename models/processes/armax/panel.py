"""A panel of ARMAX series with gaps, as regressions whose errors are `ma_filter`'s series."""

from functools import cached_property
from types import SimpleNamespace

import numpy as np

from models.processes.armax import ma_filter, simulation
from models.processes.transitory.level_gap import added_growth

LINEAR = ("intercept", "ar", "effect")
SCALES = ("variance", "common_weight", "weight")


def lagged(values: np.ndarray, lags: int) -> np.ndarray:
    """Add a last axis of lags 1 and up to (unit, period, ...) values. They are zero before the first period."""
    shifted = np.zeros((*values.shape, lags))
    for lag in range(1, lags + 1):
        shifted[:, lag:, ..., lag - 1] = values[:, :-lag]
    return shifted


class Regressions:
    """A normal linear model for each unit, with the coefficients integrated out.

    The last of ``columns`` is the outcome. The coefficients of the others have mean zero and the prior
    ``precision`` (unit, column); zero is a flat prior.
    """

    def __init__(self, system: ma_filter.System, columns: np.ndarray, precision: np.ndarray) -> None:
        whitened, self.log_determinant = ma_filter.whitened(system, columns)
        products = whitened.transpose(0, 2, 1) @ whitened
        diagonal = np.einsum("uii->ui", products)
        diagonal[:, :-1] += precision
        # Keeps the last pivot positive when the fit is perfect.
        diagonal[:, -1] += 1
        self.root = np.linalg.cholesky(products)

    @property
    def squares(self) -> np.ndarray:
        """The least penalised sum of whitened squares."""
        return self.root[:, -1, -1] ** 2 - 1

    @property
    def log_evidence(self) -> np.ndarray:
        """The log marginal likelihood, without the constants of the prior and of the normal density."""
        pivots = np.einsum("uii->ui", self.root)[:, :-1]
        return -0.5 * (self.log_determinant + self.squares) - np.log(pivots).sum(axis=1)

    def coefficients(self, rng: np.random.Generator | None = None) -> np.ndarray:
        """A draw from their posterior; without a generator, its mean."""
        whitened = self.root[:, -1, :-1]
        if rng is not None:
            whitened = whitened + rng.standard_normal(whitened.shape)
        return np.linalg.solve(self.root[:, :-1, :-1].transpose(0, 2, 1), whitened[..., None])[..., 0]


class ArmaxPanel:
    """The evaluated arguments and value of an `Armax` variable, as (unit, period) arrays. Values are less the offset."""

    def __init__(self, given: SimpleNamespace) -> None:
        self.given = given
        self.values = given.history.copy()
        self.values[given.seen] = given.value
        self.first = given.modelled.argmax(axis=1)
        self.offset = given.offset
        """The offset, with the growth that transitory shocks add."""
        if given.transitory.any():
            self.offset = given.offset + added_growth(given.transitory, self.first, given.window)
        self.values -= self.offset
        self.gaps = given.modelled & ~given.seen

    @cached_property
    def variance(self) -> np.ndarray:
        given = self.given
        return given.variance[:, None] * (np.exp(given.log_volatility) * given.common_weight) * given.weight

    @cached_property
    def system(self) -> ma_filter.System:
        given = self.given
        return ma_filter.System(
            self.first,
            self.first + given.modelled.sum(axis=1),
            ma_filter.from_partials(np.array(given.ma_partial, order="C")),
            np.ascontiguousarray(self.variance),
            np.ascontiguousarray(given.breaks != 0),
            np.array(given.break_variance),
        )

    def design(self, argument: str) -> np.ndarray:
        """The (unit, period, column) regressors of one of `LINEAR`."""
        if argument == "intercept":
            return (self.given.regimes[..., None] == np.arange(self.given.intercept.shape[1])).astype(float)
        return lagged(self.values, self.given.ar.shape[1]) if argument == "ar" else self.given.indicators

    def residuals(self, without: tuple[str, ...] = LINEAR) -> np.ndarray:
        """The values less these terms of the regression."""
        rest = self.values
        for argument in without:
            rest = rest - (self.design(argument) @ getattr(self.given, argument)[..., None])[..., 0]
        return rest

    def fill_gaps(self, rng: np.random.Generator | None) -> "ArmaxPanel":
        """Draw the missing values given everything else; without a generator, take their means."""
        if self.gaps.any():
            regressions, (unit, period, rank) = self._gap_regressions()
            self.values[unit, period] -= regressions.coefficients(rng)[unit, rank]
        return self

    def log_likelihood(self) -> np.ndarray:
        """A term for each unit's observed values."""
        regressions, _ = self._gap_regressions()
        return regressions.log_evidence - 0.5 * np.log(2 * np.pi) * self.given.seen.sum(axis=1)

    def _gap_regressions(self) -> tuple[Regressions, tuple[np.ndarray, ...]]:
        """The residuals are linear in the missing values, which therefore act as coefficients."""
        counts = self.gaps.sum(axis=1)
        unit, period = np.nonzero(self.gaps)
        rank = np.arange(unit.size) - (np.cumsum(counts) - counts)[unit]
        columns = np.zeros((*self.values.shape, counts.max() + 1))
        columns[..., -1] = self.residuals()
        columns[unit, period, rank] = 1
        for lag, coefficient in enumerate(self.given.ar.T, 1):
            inside = period + lag < self.values.shape[1]
            columns[unit[inside], period[inside] + lag, rank[inside]] = -coefficient[unit[inside]]
        padding = np.arange(counts.max()) >= counts[:, None]
        return Regressions(self.system, columns, padding), (unit, period, rank)

    def draw_errors(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Fill the gaps, and draw the errors and levels."""
        return simulation.draw_errors(self.system, self.fill_gaps(rng).residuals(), rng)

    def expected_errors(self) -> tuple[np.ndarray, np.ndarray]:
        """The means of `draw_errors`. A draw is linear in the series and its noise, so the same noise cancels."""
        series = self.fill_gaps(None).residuals()
        up = simulation.draw_errors(self.system, series, np.random.default_rng(0))
        down = simulation.draw_errors(self.system, -series, np.random.default_rng(0))
        return (up[0] - down[0]) / 2, (up[1] - down[1]) / 2


def completed(
    given: SimpleNamespace, values: np.ndarray, known: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """An `Armax` variable's values, with a draw of those that are not ``known`` given those that are."""
    panel = ArmaxPanel(SimpleNamespace(**vars(given), value=np.where(known, values, 0)))
    known_cells, period = np.zeros(given.seen.shape, bool), np.arange(given.seen.shape[1])
    known_cells[given.seen] = known
    # Up to a unit's last known value the others are gaps. From there on the process runs forward.
    start = np.maximum(panel.first, (known_cells * (period + 1)).max(axis=1))
    whole, panel.system = panel.system, panel.system._replace(stop=start)
    panel.gaps = given.modelled & ~known_cells & (period < start[:, None])
    paths = simulation.Paths(panel.values, *panel.draw_errors(rng))
    drift = panel.values - panel.residuals(("intercept", "effect"))
    simulation.simulate(whole, np.array(given.ar, order="C"), drift, start, paths, rng)
    return np.where(known, values, (panel.values + panel.offset)[given.seen])
