import numpy as np
import pytest
from scipy.stats import multivariate_normal
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern

from krigflow.models.gp.kernels import Kernel
from krigflow.models.gp.linalg import invert
from krigflow.models.gp.posterior import GaussianProcess, Hyperparameters
from krigflow.models.gp.trends import basis, polynomial_terms
from support.kriging import bordered_kriging, wavy
from support.surrogates import design

Z, T = design(30, 3), design(8, 3, seed=1)
Y = wavy(Z)
THETA = np.array([6.0, 1.0, 3.0])
NOISE = np.linspace(0.001, 0.02, 30)


@pytest.fixture(params=[(0, "gaussian", False), (1, "matern52", True), (2, "spline", True)], ids=str)
def process(request):
    degree, name, noisy = request.param
    hyper = Hyperparameters(
        Kernel(name, THETA / 3), polynomial_terms(3, degree), 1e-4, 1.5 if noisy else None
    )
    return GaussianProcess(Z, Y, hyper, NOISE if noisy else None)


def diagonal(process):
    return process.hyper.nugget + (NOISE / (1.5 * Y.var(ddof=1)) if process.hyper.variance else np.zeros(30))


def test_it_solves_the_kriging_equations(process):
    mean, shares = bordered_kriging(Z, Y, T, process.hyper, diagonal(process))
    expected = process.output_variance * shares
    np.testing.assert_allclose(process.predict(T), [mean, np.diag(expected)], rtol=1e-6)
    np.testing.assert_allclose(process.covariance(T[:3], T), expected[:3], rtol=1e-6, atol=1e-12)


def test_leave_one_out_is_brute_forces(process):
    means, variances = process.leave_one_out()
    for i, noise in enumerate(diagonal(process)):
        rest = np.arange(30) != i
        mean, share = bordered_kriging(Z[rest], Y[rest], Z[[i]], process.hyper, diagonal(process)[rest])
        assert means[i] == pytest.approx(mean[0])
        assert variances[i] == pytest.approx(process.output_variance * (share[0, 0] + noise))


def test_conditioning_is_refactoring(process):
    extra = design(4, 3, seed=2)
    grown = process.condition(extra[:1]).condition(extra[1:])
    noise = np.append(diagonal(process), np.full(4, diagonal(process).mean()))
    mean, shares = bordered_kriging(grown.Z, grown.y, T, process.hyper, noise)
    np.testing.assert_allclose(grown.predict(T), [mean, process.output_variance * np.diag(shares)], rtol=1e-6)
    np.testing.assert_allclose(mean, process.mean(T))


def test_the_likelihood_is_the_normal_density_at_the_best_trend(process):
    trend = process.centre + process.scale * basis(Z, process.hyper.terms) @ process.coefficients
    covariance = process.output_variance * (process.hyper.kernel(Z, Z) + np.diag(diagonal(process)))
    assert process.log_likelihood == pytest.approx(multivariate_normal(trend, covariance).logpdf(Y))


@pytest.mark.parametrize(
    ("kernel", "theirs"),
    [
        (Kernel("gaussian", THETA), RBF((2 * THETA) ** -0.5)),
        (Kernel("matern52", THETA[:1]), Matern(1 / THETA[0], nu=2.5)),
        (Kernel("matern32", THETA[:1]), Matern(1 / THETA[0], nu=1.5)),
        (Kernel("exponential", THETA[:1]), Matern(1 / THETA[0], nu=0.5)),
    ],
)
def test_it_agrees_with_scikit_learn(kernel, theirs):
    known, new = Z[:, : len(kernel.theta)], T[:, : len(kernel.theta)]
    ours = GaussianProcess(known, Y, Hyperparameters(kernel, (), variance=2.0), NOISE)
    prior = ConstantKernel(2 * Y.var(ddof=1)) * theirs
    model = GaussianProcessRegressor(prior, alpha=NOISE, optimizer=None).fit(known, Y - Y.mean())
    mean, std = model.predict(new, return_std=True)
    np.testing.assert_allclose(ours.predict(new), [mean + Y.mean(), std**2], rtol=1e-7)
    assert ours.log_likelihood == pytest.approx(model.log_marginal_likelihood_value_)


def test_jitter_mends_a_kernel_that_is_not_positive_definite_and_is_reported():
    line = np.linspace(0, 1, 40)[:, None]
    kernel = Kernel("cubic", np.array([2.0]))
    process = GaussianProcess(line, line[:, 0], Hyperparameters(kernel))
    assert process.jitter > -np.linalg.eigvalsh(kernel(line, line))[0] > 1e-6
    assert f"{process.jitter:.1e}" in process.notices[0]


def test_a_point_that_alone_fixes_a_term_is_left_out_safely():
    lone = np.column_stack([Z[:, 0], np.arange(30) == 4])
    hyper = Hyperparameters(Kernel("matern32", THETA[:2]), polynomial_terms(2, 1))
    mean, variance = GaussianProcess(lone, Y, hyper).leave_one_out()
    assert mean[4] == pytest.approx(Y.mean())
    assert variance[4] >= Y.var()


def test_inverting_by_halves():
    lower = np.tril(np.random.default_rng(0).random((131, 131))) + 9 * np.eye(131)
    np.testing.assert_allclose(invert(lower) @ lower, np.eye(131), atol=1e-13)
