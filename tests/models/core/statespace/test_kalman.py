import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import linalg, sparse, stats

from models.core.bases.pattern import Pattern
from models.core.statespace.collapse import Collapse
from models.core.statespace.kalman import (
    kalman_leave_one_out,
    kalman_log_likelihood,
    smoothed_states,
)
from models.core.statespace.kalman_backward import differentiate
from models.core.statespace.layout import Parameters, make_layout
from models.core.statespace.observed_field import Dynamics, ObservedField


class System:
    """A random model, and its joint Gaussian written out in full."""

    def __init__(self, n, counts, theta=0.5, density=0.2, seed=0):
        rng = np.random.default_rng(seed)
        self.pattern = p = Pattern.from_entries(*np.nonzero(rng.random((n, n)) < density), n)
        off = rng.uniform(0, 0.3 / n, len(p.indices))
        self.mass, self.theta = off + off[p.mirror] + (p.rows == p.indices), theta
        self.steps = rng.choice([0.5, 1.0, 1.7], len(counts))
        self.step = np.repeat(np.arange(len(counts)), counts)
        z = rng.random((sum(counts), n)) * (rng.random((sum(counts), n)) < 2 / n)
        z[np.arange(len(z)), rng.integers(n, size=len(z))] = 1.0
        self.z = sparse.csr_array(z)
        self.layout = make_layout(p, self.z, self.step, self.steps, self.mass, theta)
        a, b = rng.normal(size=(2, n, n))
        self.parameters = Parameters(
            rng.normal(size=len(z)),
            rng.uniform(0.1, 0.5, len(z)),
            rng.normal(0, 0.3 / np.sqrt(n), len(p.indices)),
            a @ a.T / n,
            b @ b.T / n + np.eye(n),
            rng.normal(size=(len(counts), n)),
        )

    def joint(self, p):
        """Mean and covariance of all states, and the matrix that observes them."""
        n, length = self.pattern.size, len(self.steps)
        g, h = self.pattern.dense(self.mass), self.pattern.dense(p.operator)
        recursion = np.eye(n * length)
        for t, dt in list(enumerate(self.steps))[1:]:
            a = np.linalg.solve(g - self.theta * dt * h, g + (1 - self.theta) * dt * h)
            recursion[t * n : (t + 1) * n, (t - 1) * n : t * n] = -a
        shocks = linalg.block_diag(p.initial, *(dt * p.noise for dt in self.steps[1:]))
        inverse = np.linalg.inv(recursion)
        seen = np.zeros((len(self.step), length, n))
        seen[np.arange(len(self.step)), self.step] = self.z.toarray()
        return (
            inverse @ p.forcing.ravel(),
            inverse @ shocks @ inverse.T,
            seen.reshape(-1, n * length),
        )

    def marginal(self, p):
        mean, covariance, seen = self.joint(p)
        return seen @ mean, seen @ covariance @ seen.T + np.diag(p.variances)

    def logp(self, p):
        return stats.multivariate_normal(*self.marginal(p)).logpdf(p.values)

    def leave_one_out(self, p):
        mean, covariance = self.marginal(p)
        results = []
        for i, others in enumerate(~np.eye(len(mean), dtype=bool)):
            weights = np.linalg.solve(covariance[others][:, others], covariance[others, i])
            variance = covariance[i, i] - weights @ covariance[others, i]
            results.append((mean[i] + weights @ (p.values - mean)[others], variance))
        return np.transpose(results)

    def states(self, p):
        mean, covariance, seen = self.joint(p)
        gain = np.linalg.solve(self.marginal(p)[1], seen @ covariance).T
        return mean + gain @ (p.values - seen @ mean), covariance - gain @ seen @ covariance


# Sizes on both sides of the kernels' vector width, panel and block; steps with nothing observed.
SYSTEMS = {
    "scalar": (1, [1, 0, 2, 1]),
    "gaps": (5, [0, 3, 0, 0, 7, 1, 0]),
    "aligned": (16, [16, 8, 17], 1.0),
    "explicit and dense": (9, [4, 4, 4], 0.0, 1.0),
    "wide": (43, [70, 5, 33], 0.5, 0.05),
}


@pytest.fixture(params=SYSTEMS)
def system(request):
    return System(*SYSTEMS[request.param])


def test_likelihood_equals_the_dense_gaussian(system):
    result = differentiate(system.layout, system.parameters)
    assert result.log_likelihood == pytest.approx(system.logp(system.parameters), abs=1e-9)


@pytest.mark.parametrize("name", Parameters._fields)
def test_gradient_matches_differences_of_the_dense_gaussian(system, name):
    p = system.parameters
    direction = np.random.default_rng(1).normal(size=getattr(p, name).shape)
    if name in ("noise", "initial"):
        direction += direction.T
    up, down = (
        system.logp(p._replace(**{name: getattr(p, name) + e * direction})) for e in (1e-6, -1e-6)
    )
    gradient = getattr(differentiate(system.layout, p).gradient, name)
    assert np.sum(gradient * direction) == pytest.approx((up - down) / 2e-6, rel=1e-5, abs=1e-6)


def test_singular_noise_and_exact_observations_are_allowed():
    system = System(4, [1] * 6)
    p = system.parameters._replace(noise=np.ones((4, 4)), variances=np.zeros(6))
    assert differentiate(system.layout, p).log_likelihood == pytest.approx(system.logp(p), abs=1e-8)


def test_a_failed_factorisation_gives_minus_infinity():
    system = System(4, [3, 3])
    p = system.parameters._replace(variances=np.full(6, -100.0))
    assert differentiate(system.layout, p).log_likelihood == -np.inf


def test_ops_share_one_pass_in_a_compiled_graph():
    system = System(*SYSTEMS["gaps"])
    p, layout = system.parameters, system.layout
    operator = pt.vector()
    symbolic = p._replace(operator=operator)
    logp = kalman_log_likelihood(symbolic, layout)
    outputs = [logp, pt.grad(2 * logp, operator), *kalman_leave_one_out(symbolic, layout)]
    function = pytensor.function([operator], [*outputs, smoothed_states(symbolic, layout)])
    value, gradient, mean, variance, states = function(p.operator)
    assert value == pytest.approx(system.logp(p))
    np.testing.assert_allclose(gradient, 2 * differentiate(layout, p).gradient.operator)
    np.testing.assert_allclose([mean, variance], system.leave_one_out(p))
    np.testing.assert_allclose(states.ravel(), system.states(p)[0])
    assert [str(n.op) for n in function.maker.fgraph.apply_nodes].count("KalmanLikelihood") == 1
    with pytest.raises(ValueError, match="layout's shapes"):
        function(p.operator[:-1])


def observed_field(system):
    collapse = Collapse.of(system.z, system.step)
    layout = make_layout(
        system.pattern, collapse.matrix, collapse.step, system.steps, system.mass, system.theta
    )
    p = system.parameters
    p = p._replace(variances=np.full(len(p.values), 0.25), forcing=0 * p.forcing)
    return ObservedField(system.z, system.step, collapse, layout), p, Dynamics(*p[2:5])


@pytest.mark.parametrize("repeated_site", [False, True])
def test_collapsing_many_observations_changes_nothing(repeated_site):
    system = System(5, [40, 2, 0, 25])
    if repeated_site:  # a step whose observations span one direction of several states
        z = system.z.toarray()
        z[:40] = [0.2, 0.8, 0, 0, 0]
        system.z = sparse.csr_array(z)
    field, p, dynamics = observed_field(system)
    assert len(field.collapse.step) == (8 if repeated_site else 12)
    mean, variance, joint = field.leave_one_out(p.values, 0.5, dynamics)
    assert joint == pytest.approx(system.logp(p), abs=1e-9)
    np.testing.assert_allclose([mean, variance], system.leave_one_out(p), atol=1e-9)


def test_state_draws_have_the_exact_joint_distribution():
    system, rng = System(3, [8, 0, 1]), np.random.default_rng(0)
    field, p, dynamics = observed_field(system)
    draws = np.array([field.draw_states(p.values, 0.5, dynamics, rng).ravel() for _ in range(4000)])
    mean, covariance = system.states(p)
    white = np.linalg.solve(np.linalg.cholesky(covariance), (draws - mean).T)
    np.testing.assert_allclose(white.mean(axis=1), 0, atol=0.07)
    np.testing.assert_allclose(np.cov(white), np.eye(9), atol=0.09)
