"""Two modes, in each of which two variances have a tight sum and a loose, skewed ratio."""

import numpy as np
import pytest
from scipy import special

from models.mcmc import cluster_modes, hamiltonian, peaks
from models.mcmc.peaks import Mode, Peak
from models.mcmc.scalar_priors import PRIOR
from tests.support.moments import of_indicators, weighted
from tests.support.oracles import assert_marginals

PAIRS, MASSES = np.array([[0], [1]]), np.array([0.7, 0.3])
PLACES, SHAPES = np.array([-4.0, 4.0]), np.array([0.7, 3.0])


def density(position):
    """The ratio is a gamma variable of mean one, and the log of the sum and the last number are normal."""
    ratio, total, apart = position[0] - position[1], np.logaddexp(*position[:2]), position[2] - PLACES
    logs = (
        np.log(MASSES)
        + SHAPES * (np.log(SHAPES) + ratio - np.exp(ratio))
        - special.gammaln(SHAPES)
        - apart**2 / 2
    )
    shares = special.softmax(logs)
    gradient = shares @ SHAPES * (1 - np.exp(ratio)) * np.array([1, -1]) - 100 * total * special.softmax(
        position[:2]
    )
    return special.logsumexp(logs) - 50 * total**2, np.append(gradient, -shares @ apart)


def flat_target(likelihood=density):
    priors = np.zeros((3, 1), PRIOR)
    priors["lower"], priors["upper"] = -np.inf, np.inf
    return hamiltonian.Target(likelihood, priors)


def peak_of(target, place):
    top = np.array([-np.log(2), -np.log(2), place])
    return Peak.of(target, top, *target(top), target.curvature(top))


def test_a_straight_target_has_its_gradient_and_no_curve():
    mode = Mode(target := flat_target(), peak_of(target, PLACES[0]), PAIRS)
    straight = peaks.StraightTarget(target, mode, np.array([-3.0, np.log1p(-np.exp(-3)), -4]))
    slopes = [
        (straight(straight.start + step)[0] - straight(straight.start - step)[0]) / 2e-6
        for step in 1e-6 * np.eye(3)
    ]
    assert straight(straight.start)[1] == pytest.approx(slopes, abs=1e-5)
    assert straight.start[:2].sum() == pytest.approx(-2 * np.log(2), abs=1e-3)


def test_a_peak_moves_towards_the_mean_of_its_ridge_and_widens():
    peak = peaks.recentred(target := flat_target(), peak_of(target, PLACES[0]), PAIRS)
    jumps, mean, variance = (
        Mode(target, peak).jumps,
        special.digamma(0.7) - np.log(0.7),
        special.polygamma(1, 0.7),
    )
    # The ridge is followed in steps of the top's sd, and not to its very end.
    assert abs(peak.position[0] - peak.position[1] - mean) < 0.7**-0.5 / 2
    assert np.sum((jumps[:, 0] - jumps[:, 1]) ** 2) == pytest.approx(variance, rel=0.25)


@pytest.mark.thorough
def test_trajectories_and_hops_along_ridges_keep_the_posterior():
    target, rng = flat_target(), np.random.default_rng(0)
    found = [peaks.recentred(target, peak_of(target, place), PAIRS) for place in PLACES]
    adaptation = {
        f"peak {name}": np.array(each)
        for name, each in zip(Peak._fields, zip(*found, strict=True), strict=True)
    }
    adaptation |= {"curvature": found[0].curvature, "step": np.array(0.5)}
    positions = [found[0].position]
    for _ in range(4000):
        positions.append(cluster_modes.move(target, positions[-1], None, adaptation, False, rng, PAIRS))
    first, second, last = np.transpose(positions)
    ratio, means = first - second, special.digamma(SHAPES) - np.log(SHAPES)
    between = weighted(means, MASSES)
    assert_marginals(last > 0, *of_indicators(MASSES[1]))
    assert_marginals(ratio, between.mean, between.variance + MASSES @ special.polygamma(1, SHAPES))
    assert_marginals(np.logaddexp(first, second), 0, 0.01)


def test_rotating_steps_are_never_refused_on_a_normal_posterior():
    target, rng, position = (
        flat_target(lambda each: (-(each - 5) @ (each - 5) / 2, 5 - each)),
        np.random.default_rng(0),
        np.zeros(3),
    )
    for _ in range(200):
        before = position
        position = hamiltonian.move(
            target, before, np.eye(3), {"step": np.array(1.0)}, False, rng, rotating=True
        )
        assert position is not before


@pytest.mark.parametrize("sign", [1, -1])
def test_a_peak_widens_along_a_flat_tail_and_nowhere_else(sign):
    def skewed(position):
        """The first number is the log of an inverse gamma variable, scaled to a curvature of one."""
        scaled, rest = position[0] / 0.4, position[1:]
        slope = 0.4 * (np.exp(-scaled) - 1)
        return -0.16 * (scaled + np.exp(-scaled)) - rest @ rest / 2, np.append(slope, -rest)

    target, top = flat_target(skewed), np.zeros(3)
    peak = Peak.of(target, top, *target(top), target.curvature(top))
    wide = peaks.widened(target, peak, peaks.NO_PAIRS, sign * np.eye(3))
    # The last stride within the depth ends at 15.
    half = 15 / np.sqrt(2 * (peak.height - skewed(np.array([15.0, 0, 0]))[0])) / 2
    assert wide.curvature == pytest.approx(np.diag([(half if sign > 0 else 1) ** -2, 1, 1]), abs=1e-3)
