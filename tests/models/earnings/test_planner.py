"""Present values and the rule of consumption, against closed forms and a brute-force solution."""

from itertools import product

import numpy as np
import pytest
from scipy import optimize

import inference
from inference import report
from models.earnings.consumption import Problem, Rule
from tests.support.panels import QUICK, frame_of, read

INTEREST, DISCOUNT = 1.04, 0.93


@pytest.mark.parametrize("aversion", [1, 3])
def test_with_sure_earnings_a_fixed_share_of_all_wealth_is_consumed(aversion):
    earnings, wealth, ahead = np.array([1, 1.3, 0.6, 2, 1.1]), np.array([0.2, 1, 8]), np.arange(6)
    rule = Rule.solve(Problem.of(INTEREST, DISCOUNT, aversion, np.inf, earnings), earnings[None])
    growth = (DISCOUNT * INTEREST) ** (1 / aversion)
    wanted = (wealth + earnings @ INTEREST ** -ahead[1:]) / np.sum((growth / INTEREST) ** ahead)
    assert rule.now(wealth) == pytest.approx(wanted, rel=1e-6)
    weights = DISCOUNT**ahead / np.sum(DISCOUNT**ahead)
    steady = growth ** (weights @ ahead) if aversion == 1 else (weights @ growth ** (-2.0 * ahead)) ** -0.5
    assert rule.worth(wealth, earnings[None]) == pytest.approx(wanted * steady, rel=1e-6)


@pytest.mark.parametrize("limit", [0, 0.25])
def test_the_rule_is_the_best_plan_on_a_tree_of_earnings_that_are_not_markov(limit):
    ups = np.array(list(product([0, 1], repeat=3)))
    # The first period's news tells of the third, whatever the second brings.
    earnings = np.exp(ups @ [[0.8, 0.1, 0.9], [0, 0.7, 0.3], [0, 0, 0.6]] - [0.4, 0.3, 0.5])
    node = np.column_stack([np.zeros(8, int), 1 + ups[:, 0], 3 + 2 * ups[:, 0] + ups[:, 1]])

    def best(wealth):
        def spent(saved):
            held = np.column_stack([np.full(8, wealth), INTEREST * saved[node] + earnings])
            return held - np.pad(saved[node], ((0, 0), (0, 1)))

        def loss(saved):
            return np.mean(np.maximum(spent(saved), 1e-3) ** -2.0 @ DISCOUNT ** np.arange(4))

        found = optimize.minimize(loss, np.zeros(7), method="SLSQP", bounds=[(-limit, None)] * 7, tol=1e-13)
        return spent(found.x)[0, 0], (found.fun / np.sum(DISCOUNT ** np.arange(4))) ** -0.5

    wealth, problem = (
        np.array([0.3, 0.8, 1.5, 4]),
        Problem.of(INTEREST, DISCOUNT, 3, limit, earnings.min(axis=0)),
    )
    rule, (now, worth) = Rule.solve(problem, np.tile(earnings, (200, 1))), np.transpose([*map(best, wealth)])
    assert rule.now(wealth) == pytest.approx(now, rel=2e-3) and now[0] == pytest.approx(0.3 + limit)
    assert rule.worth(wealth, earnings) == pytest.approx(worth, rel=1e-4)


def careers(noise, seed=0):
    rng = np.random.default_rng(seed)
    lasting = rng.normal(0, 0.04, (len(noise), 10)).cumsum(axis=1)
    return frame_of(np.exp(10 + lasting + np.array(noise)[:, None] * rng.standard_normal(lasting.shape)))


@pytest.fixture(scope="module")
def advised():
    run = inference.fit(
        "earnings_m", read(careers([0.03, 0.1, 0.5] * 30), ()), horizon=6, **QUICK | {"draws": 500}
    )
    assert "consumption" not in run.tables and len(run.tables["lifetime"]) == 90
    clients = careers([0.02, 0.7], seed=1).replace({"unit": {0: "calm", 1: "volatile"}})
    return clients, inference.forecast(run, clients, forecast_options={"interest": 0.05, "fall": 0.3})


def test_the_present_value_and_the_chances_of_a_fall_are_those_of_the_joint_paths(advised):
    clients, run = advised
    paths, table = run.forecast.draws.values.reshape(-1, 2, 6), run.tables["lifetime"]
    assert table["q10"].values == pytest.approx(np.quantile(paths @ 1.05 ** -np.arange(1, 7), 0.1, axis=0))
    low = paths < 0.7 * clients.query("time == 2010")["value"].to_numpy()[:, None]
    assert table["fall_next"].values == pytest.approx(low[..., 0].mean(axis=0))
    assert table["fall_ever"].values == pytest.approx(low.any(axis=-1).mean(axis=0))
    assert table["mean"].isna().all()


def test_equal_volatility_makes_the_calm_save_too_much_and_the_volatile_too_little(advised):
    table = advised[1].tables["consumption"]
    calm, volatile = (table[table["unit"] == each].iloc[3] for each in ("calm", "volatile"))
    assert calm["consumption"] > calm["with_equal_volatility"] and calm["cost_of_equal_volatility"] > 0
    assert (
        volatile["consumption"] < volatile["with_equal_volatility"]
        and volatile["cost_of_equal_volatility"] > 0
    )
    assert (table["consumption"] <= table["wealth"] * (1 + 1e-9)).all()
    assert "What to consume now" in report.render(advised[1])
