import itertools

import numpy as np
import pytest
from scipy.special import logsumexp, softmax

from models.numerics.transitions import Transitions
from models.processes.trend import (
    enumeration,
    kalman,
    label_moves,
    mixture_filter,
    regrouping,
    smoothing,
    sufficient,
)
from tests.support.oracles import assert_frequencies, assert_moments
from tests.support.trend import THETA, dense_logp, outcome_moments, state_covariance

PERIOD = np.array([1, 2, 3, 6], np.int32)
OUTCOME = np.array([0.3, np.nan, 1.1, -0.2])
LAWS = kalman.laws(THETA, 7)
PATHS = np.array(list(itertools.product(range(3), repeat=4)), np.int16)
memories = pytest.mark.parametrize("spell", [False, True])


def copies(count, spell, outcome=OUTCOME):
    return kalman.Panel(np.arange(count + 1) * 4, np.tile(PERIOD, count), np.tile(outcome, count), spell)


@memories
def test_likelihood_is_the_dense_gaussian(spell):
    for path in PATHS:
        assert kalman.unit_logps(copies(1, spell), path, LAWS).sum() == pytest.approx(
            dense_logp(THETA, path, PERIOD, OUTCOME, spell)
        )


@memories
@pytest.mark.parametrize(("units", "periods"), [(3, 5), (2000, 5), (20, 80)])
def test_sufficient_statistics_keep_the_likelihood(spell, units, periods):
    rng = np.random.default_rng(0)
    theta = THETA + np.eye(9)[0] * 1000
    outcome = np.where(
        rng.random(units * periods) < 0.2, np.nan, 1000 + rng.normal(size=units * periods).round()
    )
    panel = kalman.Panel(
        np.arange(units + 1) * periods, np.tile(np.arange(periods, dtype=np.int32), units), outcome, spell
    )
    labels, laws = rng.integers(3, size=outcome.size, dtype=np.int16), kalman.laws(theta, periods)
    groups = sufficient.summarise(panel, labels, 3)
    terms = sufficient.cluster_logps(groups, theta, np.zeros((periods, 3)))
    assert terms.sum() == pytest.approx(kalman.unit_logps(panel, labels, laws).sum(), rel=1e-10)


def test_sufficient_statistics_of_identical_series():
    panel, labels = copies(50, False), np.tile(PATHS[10], 50)
    groups = sufficient.summarise(panel, labels, 3)
    terms = sufficient.cluster_logps(groups, THETA, np.zeros((7, 3)))
    assert terms.sum() == pytest.approx(kalman.unit_logps(panel, labels, LAWS).sum(), rel=1e-10)


@memories
def test_information_about_the_means_is_the_dense_gaussians(spell):
    labels, seen = np.tile(PATHS[[10, 40, 40]], (9, 1)), np.isfinite(OUTCOME)
    precision, gradient = np.zeros((3, 7, 7)), np.zeros((3, 7))
    for path in labels:
        mean, covariance = outcome_moments(THETA, path, PERIOD, spell)
        inverse, k, t = np.linalg.inv(covariance[np.ix_(seen, seen)]), path[seen], PERIOD[seen]
        precision[k[:, None], t[:, None], t] += inverse
        gradient[k, t] += inverse @ (OUTCOME - mean)[seen]
    found = sufficient.information(sufficient.summarise(copies(27, spell), labels.ravel(), 3), LAWS)
    np.testing.assert_allclose(found[0], precision, atol=1e-9)
    np.testing.assert_allclose(found[1], gradient, atol=1e-9)


def label_problem(count, spell, link, persistent):
    rng = np.random.default_rng(1)
    columns = 3 if link == "logit" else 2
    scores, persistence = rng.normal(size=(4, columns)), rng.normal(size=(3 * persistent, columns))

    def transitions(units):
        return Transitions(np.arange(units + 1) * 4, np.tile(np.arange(4), units), scores, persistence, link)

    exact = softmax(
        [transitions(1).logp(path) + dense_logp(THETA, path, PERIOD, OUTCOME, spell) for path in PATHS]
    )
    return transitions(count), copies(count, spell), exact


def path_numbers(labels):
    return labels.reshape(-1, 4) @ 3 ** np.arange(3, -1, -1)


MOVES = {
    "sites": lambda *given, rng: label_moves.sweep_sites(*given, False, rng),
    "beam": lambda *given, rng: label_moves.sweep_sites(*given, True, rng),
    "regroup": lambda *given, rng: regrouping.regroup(*given, rng),
}


@pytest.mark.parametrize("persistent", [False, True])
@pytest.mark.parametrize("move", MOVES)
def test_each_label_move_keeps_the_enumerated_posterior(move, persistent):
    rng, count = np.random.default_rng(2), 40_000
    transitions, panel, exact = label_problem(count, False, "logit", persistent)
    start = PATHS[rng.choice(len(PATHS), count, p=exact)].ravel()
    labels = start.copy()
    for _ in range(5):
        MOVES[move](transitions.chain(slice(0, count), slice(0, 4 * count)), panel, labels, LAWS, rng=rng)
    assert np.mean(path_numbers(labels) != path_numbers(start)) > 0.3
    assert_frequencies(path_numbers(labels), exact)


def test_regrouping_among_more_clusters_than_there_are_lanes():
    rng, count, clusters = np.random.default_rng(4), 60_000, 10
    theta, period, outcome = THETA[np.arange(clusters) % 3], PERIOD[[0, 2, 3]], OUTCOME[[0, 2, 3]]
    theta[:, 0] += rng.normal(0, 0.5, clusters)
    scores, persistence = rng.normal(size=(3, clusters)), rng.normal(size=(clusters, clusters))
    # The second block of lanes gets enough of the mass for an error there to show.
    scores[:, 8:] += 1.5

    def transitions(units):
        return Transitions(
            np.arange(units + 1) * 3, np.tile(np.arange(3), units), scores, persistence, "logit"
        )

    paths = np.array(list(itertools.product(range(clusters), repeat=3)), np.int16)
    exact = softmax(
        [transitions(1).logp(path) + dense_logp(theta, path, period, outcome, False) for path in paths]
    )
    panel = kalman.Panel(np.arange(count + 1) * 3, np.tile(period, count), np.tile(outcome, count), False)
    labels = (start := paths[rng.choice(len(paths), count, p=exact)].ravel()).copy()
    for _ in range(3):
        chain = transitions(count).chain(slice(0, count), slice(0, 3 * count))
        regrouping.regroup(chain, panel, labels, kalman.laws(theta, 7), rng)
    assert np.mean(labels[start < 8] >= 8) > 0.05
    assert_frequencies(labels.reshape(-1, 3) @ [100, 10, 1], exact)


@pytest.mark.parametrize(
    ("spell", "link", "sweeps"), [(False, "logit", 30), (False, "infinite", 80), (True, "stick", 1)]
)
def test_sweeps_reach_the_enumerated_posterior(spell, link, sweeps):
    rng = np.random.default_rng(3)
    transitions, panel, exact = label_problem(10_000, spell, link, True)
    labels = np.zeros(panel.outcome.size, np.int16)
    for _ in range(sweeps):
        label_moves.update(transitions, panel, labels, LAWS, rng)
    assert_frequencies(path_numbers(labels), exact)


@memories
def test_a_sweep_with_patterns_is_an_exact_draw(spell):
    transitions, panel, exact = label_problem(10_000, spell, "logit", True)
    labels, patterns = np.zeros(panel.outcome.size, np.int16), enumeration.patterns_of(panel, 3)
    assert label_moves.update(transitions, panel, labels, LAWS, np.random.default_rng(3), patterns=patterns)
    assert_frequencies(path_numbers(labels), exact)


def test_a_sweep_is_an_exact_draw_where_the_states_stay_at_zero():
    transitions, panel, _ = label_problem(10_000, False, "logit", True)
    theta, labels = THETA * [1, 1, 0, 0, 0, 0, 1, 1, 1], np.zeros(panel.outcome.size, np.int16)
    assert label_moves.update(transitions, panel, labels, kalman.laws(theta, 7), np.random.default_rng(3))
    assert_frequencies(path_numbers(labels), softmax(joint_logps(theta, False)))


def joint_logps(theta, spell, outcome=OUTCOME):
    """Each path's log density together with the outcomes."""
    transitions, _, _ = label_problem(1, spell, "logit", True)
    return np.array(
        [transitions.logp(path) + dense_logp(theta, path, PERIOD, outcome, spell) for path in PATHS]
    )


@memories
def test_the_sum_over_all_paths_and_its_gradient(spell):
    transitions, panel, _ = label_problem(11, spell, "logit", True)
    patterns = enumeration.patterns_of(panel, 3)
    evidence, _, law_gradient = enumeration.expect(patterns, transitions.whole(), panel.outcome, LAWS)
    assert evidence == pytest.approx(11 * logsumexp(joint_logps(THETA, spell)))
    change = np.random.default_rng(0).normal(0, 1e-6, THETA.shape)
    above, below = (logsumexp(joint_logps(THETA + sign * change, spell)) for sign in (1, -1))
    gradient = kalman.parameter_gradient(THETA, np.arange(9), law_gradient)
    assert np.vdot(gradient, change) == pytest.approx(11 * (above - below) / 2, rel=1e-5)


@memories
def test_the_mixture_filter_is_exact_with_all_paths_and_unbiased_with_few(spell):
    transitions, panel, _ = label_problem(20_000, spell, "logit", True)
    exact, rng = logsumexp(joint_logps(THETA, spell)), np.random.default_rng(8)
    np.testing.assert_allclose(mixture_filter.unit_evidence(transitions.whole(), panel, LAWS, 27, rng), exact)
    ratios = np.exp(mixture_filter.unit_evidence(transitions.whole(), panel, LAWS, 2, rng) - exact)
    assert abs(ratios.mean() - 1) < 4 * ratios.std() / np.sqrt(ratios.size) < 0.02


@memories
@pytest.mark.parametrize(("known", "window"), [(1, 3), (3, 3), (3, 1)])
def test_predictive_moments_are_those_of_the_mixture_over_paths(spell, known, window):
    transitions, panel, _ = label_problem(1, spell, "logit", True)
    seen = np.isfinite(OUTCOME) & np.isin(np.arange(4), range(known - window, known))
    means, variances = [], []
    for path in PATHS:
        mean, covariance = outcome_moments(THETA, path, PERIOD, spell)
        gain = np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[seen, 3])
        means.append(mean[3] + gain @ (OUTCOME - mean)[seen])
        variances.append(covariance[3, 3] - gain @ covariance[seen, 3])
    weights = softmax(joint_logps(THETA, spell, np.where(seen, OUTCOME, np.nan)))
    mean = weights @ means
    [found] = mixture_filter.last_moments(transitions.whole(), panel, LAWS, np.array([known]), window)
    np.testing.assert_allclose(found, [mean, weights @ (np.square(means) + variances) - mean**2])


def test_threads_change_no_draw():
    transitions, panel, _ = label_problem(20_000, False, "logit", True)
    drawn = np.zeros((2, panel.outcome.size), np.int16)
    for labels, threads in zip(drawn, (1, 2), strict=True):
        label_moves.update(transitions, panel, labels, LAWS, np.random.default_rng(4), threads)
    assert drawn.any()
    np.testing.assert_array_equal(*drawn)


@memories
def test_an_outlier_far_out_picks_the_widest_cluster(spell):
    transitions, _, _ = label_problem(20, spell, "logit", True)
    labels = np.full(80, 2, np.int16)
    panel = copies(20, spell, np.array([np.nan, np.nan, np.nan, 300.0]))
    label_moves.update(transitions, panel, labels, LAWS, np.random.default_rng(5))
    assert (labels[3::4] == LAWS[6, :, kalman.P_AA].argmax()).all()


@memories
@pytest.mark.parametrize("path", [(1, 1, 0, 1), (2, 0, 2, 2)])
def test_state_draws_match_the_joint_gaussian(spell, path):
    path, seen, count = np.array(path, np.int16), np.isfinite(OUTCOME), 20_000
    states = state_covariance(THETA, path, PERIOD, spell)
    mean, covariance = outcome_moments(THETA, path, PERIOD, spell)
    cross = states[:, :, seen, 0].reshape(8, -1)
    gain = cross @ np.linalg.inv(covariance[np.ix_(seen, seen)])
    drawn = smoothing.draw_states(copies(count, spell), np.tile(path, count), LAWS, np.random.default_rng(6))
    assert_moments(
        drawn.reshape(count, 8), gain @ (OUTCOME - mean)[seen], states.reshape(8, 8) - gain @ cross.T
    )


@memories
def test_simulation_continues_a_history(spell):
    path, count = np.array([1, 0, 1, 1], np.int16), 20_000
    panel = copies(count, spell, np.array([2.0, np.nan, np.nan, np.nan]))
    kalman.simulate(panel, np.tile(path, count), LAWS, np.isnan(panel.outcome), np.random.default_rng(7))
    mean, covariance = outcome_moments(THETA, path, PERIOD, spell)
    gain = covariance[1:, 0] / covariance[0, 0]
    expected = mean[1:] + gain * (2 - mean[0]), covariance[1:, 1:] - np.outer(gain, covariance[0, 1:])
    assert_moments(panel.outcome.reshape(count, 4)[:, 1:], *expected)
