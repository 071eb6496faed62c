"""Against scipy's interpolator, and against Ji and Kim's formulas solved directly."""

import numpy as np
import pytest
from scipy.interpolate import RBFInterpolator
from scipy.spatial.distance import cdist
from scipy.special import xlogy

from krigflow.models.classic.rbf import SmoothingPath, calibrated_scale, calibration, positive_kernel
from support.surrogates import design, fit_model, relative_error, training, wavy

SHAPE = 0.3
TABLE_1 = {
    "cubic": lambda r: r**3,
    "thin-plate": lambda r: xlogy(r**2, r),
    "multiquadric": lambda r: -np.sqrt(r**2 + SHAPE),
    "gaussian": lambda r: np.exp(-(r**2) / SHAPE),
    "inverse-multiquadric": lambda r: (SHAPE + r**2) ** -0.5,
}
Z, NEW = design(25, 3), 2 * design(30, 3, seed=1) - 0.5
NOISE = (0.02 + 0.1 * Z[:, 1]) ** 2
Y = wavy(Z) + np.sqrt(NOISE) * np.random.default_rng(0).normal(size=25)
DATA = training(Z, Y, counts=np.full(25, 5.0), noise=NOISE)


def tail(points):
    return np.column_stack([np.ones(len(points)), points])


def proposition_3(kernel, weight, rows, new):
    """Prediction and mean squared error from the rows kept; `weight` is points times lambda."""
    psi, known = TABLE_1[kernel], Z[rows]
    K = psi(cdist(known, known)) + weight * np.diag(NOISE[rows])
    C = np.block([[K, tail(known)], [tail(known).T, np.zeros((4, 4))]])
    v = np.hstack([psi(cdist(new, known)), tail(new)])
    solved = np.linalg.solve(C, v.T).T
    return solved[:, :-4] @ Y[rows], (psi(0.0) - np.sum(solved * v, axis=1)) / weight


def brute_force(kernel, weight):
    """Each point's error and mean squared error with that point left out."""
    mean, mse = np.hstack([proposition_3(kernel, weight, np.arange(25) != i, Z[[i]]) for i in range(25)])
    return Y - mean, mse


@pytest.mark.parametrize("kernel", TABLE_1)
def test_prediction_error_and_leave_one_out_are_the_papers(kernel):
    shape = {} if kernel in ("cubic", "thin-plate") else {"shape": SHAPE}
    model = fit_model("rbf", DATA, kernel=kernel, regularization=0.02, **shape)
    assert model.regularization == pytest.approx(0.02)
    np.testing.assert_allclose(model.predict(NEW), proposition_3(kernel, 0.5, slice(None), NEW), rtol=1e-6)
    errors, mse = brute_force(kernel, 0.5)
    np.testing.assert_allclose(model.leave_one_out(), (Y - errors, mse + NOISE), rtol=1e-6)


@pytest.mark.parametrize(("kernel", "theirs"), [("cubic", "cubic"), ("thin-plate", "thin_plate_spline")])
def test_exact_results_are_interpolated_as_scipy_does(kernel, theirs):
    model = fit_model("rbf", training(Z, wavy(Z)), kernel=kernel)
    np.testing.assert_allclose(model.mean(NEW), RBFInterpolator(Z, wavy(Z), kernel=theirs)(NEW), atol=1e-6)


@pytest.mark.parametrize("kernel", TABLE_1)
def test_the_eigendecomposition_gives_every_regularisation(kernel):
    weights = np.array([1e-3, 0.5, 40])
    errors, variances = SmoothingPath(TABLE_1[kernel](cdist(Z, Z)), tail(Z), Y, NOISE).leave_one_out(weights)
    for column, weight in enumerate(weights):
        closed = errors[:, column], variances[:, column] / weight
        np.testing.assert_allclose(closed, brute_force(kernel, weight), rtol=1e-6)


def test_the_chosen_regularisation_minimises_equation_10():
    chosen = 25 * fit_model("rbf", DATA).regularization
    scores = [calibration(*brute_force("cubic", chosen * factor)) for factor in (1, 0.1, 0.5, 2, 10)]
    assert np.argmin(scores) == 0


def test_the_calibrated_scale_minimises_equation_10():
    errors, variances = brute_force("cubic", 0.5)
    scales = calibrated_scale(errors, variances) * np.array([1, 0.5, 0.99, 1.01, 2])
    assert np.argmin(calibration(errors[:, None], variances[:, None] * scales)) == 0


@pytest.mark.parametrize("kernel", TABLE_1)
@pytest.mark.parametrize("features", [1, 2, 12])
def test_every_kernel_is_made_positive_definite(kernel, features):
    points = 3 * design(120, features) - 1
    for shape in (1e-3, 1.0, 30.0 * features):
        assert np.linalg.eigvalsh(positive_kernel(kernel, shape, points)(points, points)).min() > -1e-12


def test_noisy_rows_without_replicates_are_smoothed_with_a_notice():
    points, new = design(120, 2), design(200, 2, seed=1)
    data = training(points, wavy(points) + 0.2 * np.random.default_rng(0).normal(size=120))
    smooth, rough = fit_model("rbf", data), fit_model("rbf", data, regularization=0)
    assert "does not interpolate" in smooth.notices[0] and not rough.notices
    assert relative_error(smooth.mean(new), wavy(new)) < relative_error(rough.mean(new), wavy(new)) / 2


@pytest.mark.parametrize("criterion", ["press", "calibration"])
def test_the_shape_is_a_minimum_of_its_criterion(criterion):
    def score(shape):
        mean, variance = fit_model("rbf", DATA, kernel="gaussian", shape=shape).leave_one_out()
        return np.mean((Y - mean) ** 2) if criterion == "press" else calibration(Y - mean, variance - NOISE)

    assert score(criterion) <= min(score(shape) for shape in (0.03, 0.3, 3.0))
