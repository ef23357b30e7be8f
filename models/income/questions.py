"""What a forecast is asked beyond the national distribution, and the census that answers it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from data_adapters import InputError, limits, periods
from models.entry import Request
from models.income.census import Census, Tally, Variant
from models.income.counting import Counting
from models.income.economy import STILL
from models.income.groups import Groups
from models.income.measures import Grid
from models.income.options import IncomeQuestions, PopulationOptions
from models.income.outlook import Outlook
from models.income.policies import Policy, policies_of
from models.income.training import fitted_households
from models.longitudinal.common_level import CommonLevel

UNCHANGED = "unchanged population"
_DRAWS, _DRAWS_IF_LARGE, _LARGE, _FEWEST_DRAWS = 2000, 1000, 20_000, 100
_TALLIED_VALUES, _MOST_TALLIED_VALUES = 64_000_000, 400_000_000
_TRACKED_VALUES, _FEWEST_TRACKED, _MOST_TRACKED = 25_000_000, 100, 500
_TRIED_HOUSEHOLDS = 500


@dataclass(frozen=True)
class Questions:
    outlook: Outlook
    groups: Groups
    counting: Counting
    policies: dict[str, Policy]
    spread: float
    """The standard deviation of the fit's log incomes, net of what moves all alike."""
    draws: int

    @classmethod
    def of(
        cls, data: xr.Dataset, options: PopulationOptions, request: Request, rng: np.random.Generator
    ) -> "Questions":
        outlook, asked = Outlook.of(data, options, request, rng), request.options or IncomeQuestions()
        fitted, policies = fitted_households(data, options), policies_of(request)
        groups = Groups.of(asked.by, outlook.population.households, fitted, options.age_band)
        scenarios = (1 + len(policies)) * max(len(outlook.economies), 1) - 1
        values = sum(Tally.values_a_draw(len(groups), bool(at)) for at in range(1 + scenarios))
        logs = fitted.log_income
        return cls(
            outlook,
            groups,
            Counting.of(data, fitted, asked.poverty_line),
            policies,
            float(np.nanstd(logs - CommonLevel.of(logs).index) or np.nanstd(logs)),
            _draw_count(request, outlook.population.named, values * request.horizon),
        )

    @property
    def times(self) -> np.ndarray:
        return np.asarray(periods.later_periods(self.outlook.data, self.outlook.population.horizon))

    def census(self, level: np.ndarray, shifts: Mapping[str, np.ndarray]) -> Census:
        """``level`` is near the middle of the households' log incomes, and ``shifts`` are the other economies'."""
        population, factors = self.outlook.population, self.outlook.correction.factors(len(level))
        baseline = Variant((level - self.counting.typical_log_scale).astype(np.float32), factors[0])
        economies = {
            name: baseline._replace(level=baseline.level + np.median(shift, axis=-1), shift=shift)
            for name, shift in shifts.items()
            if name != STILL
        }
        scenarios = dict(economies)
        under = {"": baseline} | {f"{name} + ": each for name, each in economies.items()}
        for name, policy in self.policies.items():
            if name in economies:
                raise InputError(f"forecast.policy and data.economy both have a {name}; rename one")
            rise = self.typical_rise(policy, np.median(level, axis=0))
            for prefix, own in under.items():
                scenarios[prefix + name] = own._replace(level=own.level + rise, policy=policy)
        causes = {UNCHANGED: baseline._replace(factor=factors[-1])} if len(factors) > 1 else {}
        if STILL in shifts:
            causes[STILL] = baseline._replace(factor=factors[-1], shift=shifts[STILL])
        cells = population.weight[:, 1:].size
        count = np.clip(_TRACKED_VALUES // cells, _FEWEST_TRACKED, _MOST_TRACKED)
        tracked = np.unique(np.linspace(0, len(level) - 1, count).round().astype(int))
        stride = -(-tracked.size * cells // _TRACKED_VALUES)
        grid = Grid(0, self.spread)
        return Census(
            grid, self.counting, self.groups, self.times, baseline, scenarios, causes, tracked, stride
        )

    def typical_rise(self, policy: Policy, level: np.ndarray) -> np.ndarray:
        """For each period, the median change of logs that the policy makes to an income of this ``level``."""
        households = self.outlook.population.households
        households = households[:: len(households) // _TRIED_HOUSEHOLDS + 1]
        incomes = np.exp(level.astype(float)) * np.ones((1, len(households), 1))
        ratio = np.median(policy(households, self.times)(incomes) / incomes, axis=(0, 1))
        return np.log(np.where(ratio > 0, ratio, 1)).astype(np.float32)

    def notes(self, data: xr.Dataset) -> list[str]:
        notes = ["Nobody changes behaviour under a policy, and no income falls below zero."] * bool(
            self.policies
        )
        # A line from the median of a few would give a household's income away.
        if "prices" not in data.attrs and data.sizes["unit"] >= limits.FEWEST_SHOWN:
            line = np.exp(self.counting.lines.anchored)
            notes.append(
                f"The anchored poverty line is {line:,.6g} in every period. With data.prices it moves with prices."
            )
        return notes


def _draw_count(request: Request, households: int, values_a_draw: int) -> int:
    """Many groups and scenarios get fewer draws, so that their histograms fit in memory."""
    usual = _DRAWS if households <= _LARGE else _DRAWS_IF_LARGE
    draws = request.draws or min(usual, max(_TALLIED_VALUES // values_a_draw, _FEWEST_DRAWS))
    if _asks_more(request) and draws * values_a_draw > _MOST_TALLIED_VALUES:
        raise InputError(
            "the histograms of so many groups, scenarios and periods do not fit in memory; ask for fewer at a time, "
            f"or set at most forecast.draws={max(_MOST_TALLIED_VALUES // values_a_draw, 2)}"
        )
    return draws


def _asks_more(request: Request) -> bool:
    return bool(request.inputs or request.functions or (request.options and request.options.by))


def check(data: xr.Dataset, options: PopulationOptions, request: Request) -> None:
    if _asks_more(request):
        questions = Questions.of(data, options, request, np.random.default_rng(0))
        level = np.nanmedian(fitted_households(data, options).log_income)
        for policy in questions.policies.values():
            questions.typical_rise(policy, np.full(request.horizon, level))
