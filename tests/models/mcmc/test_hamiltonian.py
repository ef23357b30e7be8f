"""HMC and its warm-up, on densities whose moments are known."""

import numpy as np
import pytest
from scipy import special

from models.mcmc.curvature import curvature_of
from models.mcmc.hamiltonian import hamiltonian
from models.mcmc.posterior import Posterior
from models.mcmc.scalar_priors import PRIOR
from models.mcmc.warmup import Warmup
from tests.support.oracles import assert_marginals, assert_moments

COVARIANCE = np.array([[1, 0.009], [0.009, 1e-4]])
PRECISION = np.linalg.inv(COVARIANCE)


def normal(x):
    return -x @ PRECISION @ x / 2, -PRECISION @ x


def chain(density, position, tune, draws):
    rng, adaptation, positions = np.random.default_rng(0), {}, [position]
    for sweep in range(tune + draws):
        warmup = Warmup(sweep / tune, (sweep + 1) / tune) if sweep < tune else Warmup()
        positions.append(hamiltonian(density, positions[-1], adaptation, warmup, rng))
    return np.array(positions[-draws:]), adaptation


@pytest.mark.parametrize("tune", [1, 10, 200])
def test_a_narrow_normal_is_sampled_after_a_warm_up_of_any_length(tune):
    assert_moments(chain(normal, np.zeros(2), tune, 2000)[0], np.zeros(2), COVARIANCE)


def test_a_gamma_prior_is_updated_by_poisson_counts():
    counts, priors = np.array([0.0, 3, 40]), np.zeros((3, 1), PRIOR)
    priors["upper"], priors["power"], priors["rate"] = np.inf, 2, 1
    posterior = Posterior(lambda rate: (counts @ np.log(rate) - rate.sum(), counts / rate - 1), priors)
    logs, _ = chain(posterior, np.zeros(3), 200, 3000)
    assert_marginals(logs, special.digamma(3 + counts) - np.log(2), special.polygamma(1, 3 + counts))


def test_dual_averaging_comes_near_its_acceptance_rate_and_then_stops():
    def log_gamma(x):
        return (3 * x - np.exp(x)).sum(), 3 - np.exp(x)

    draws, adaptation = chain(log_gamma, np.ones(100), 300, 500)
    assert 0.55 < np.diff(draws, axis=0).any(axis=1).mean() < 0.85
    assert adaptation["step size"] == chain(log_gamma, np.ones(100), 300, 1)[1]["step size"]


def test_nothing_moves_without_a_warm_up():
    assert (chain(normal, np.ones(2), 0, 5)[0] == 1).all()


def test_the_curvature_leaves_out_normal_priors_and_is_positive_at_a_saddle():
    hessian = np.diag([5.0, -4.0])
    found = curvature_of(lambda x: (-x @ hessian @ x / 2, -hessian @ x), np.ones(2), np.array([2.0, 1.0]))
    assert found == pytest.approx(np.diag([3.0, 5.0]))
