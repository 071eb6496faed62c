import numpy as np
import pytest

from krigflow.models.fitting import fit
from krigflow.models.gp.noise import variance_prior
from support.surrogates import design, fit_model, relative_error, training, wavy

Z, NEW = design(30, 2), design(100, 2, seed=1)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_predictor_is_that_of_ji_and_kims_section_4():
    runs = wavy(Z)[:, None] + (0.05 + 0.3 * Z[:, :1]) * np.random.default_rng(0).normal(size=(30, 6))
    surrogate = fit(
        np.repeat(Z, 6, axis=0),
        runs.ravel(),
        "stochastic",
        inputs={"a": (0, 1), "b": (0, 1)},
        variances="sample",
    )
    (model,) = surrogate.models
    variance, ones = model.process.output_variance, np.ones((30, 1))
    covariance = variance * model.correlation(Z, Z) + np.diag(runs.var(axis=1, ddof=1) / 6)
    v = np.column_stack([variance * model.correlation(NEW, Z), np.ones(100)])
    solved = np.linalg.solve(np.block([[covariance, ones], [ones.T, 0]]), v.T).T
    expected = solved[:, :30] @ runs.mean(axis=1), np.sqrt(variance - np.sum(solved * v, axis=1))
    np.testing.assert_allclose(surrogate.predict(NEW, return_std=True), expected, rtol=1e-6)


def test_without_replicates_the_noise_is_estimated():
    points = design(100, 2)
    data = training(points, wavy(points) + 0.1 * np.random.default_rng(0).normal(size=100))
    model = fit_model("stochastic", data)
    assert np.sqrt(model.process.hyper.nugget * model.process.output_variance) == pytest.approx(0.1, rel=0.25)
    assert relative_error(model.mean(NEW), wavy(NEW)) < 0.1


def test_replicates_that_agree_mean_no_noise():
    assert fit_model("stochastic", training(Z, wavy(Z), counts=np.full(30, 2.0))).process.hyper.nugget == 0


@pytest.mark.parametrize("freedom", [2, 8])
def test_the_prior_of_the_variances_is_recovered(freedom):
    rng = np.random.default_rng(0)
    true = 0.3 * freedom / rng.chisquare(freedom, 20_000)
    prior = variance_prior(np.full(20_000, 4.0), true * rng.chisquare(3, 20_000) / 3 / 4)
    assert prior == pytest.approx({"freedom": freedom, "variance": 0.3}, rel=0.12)


def test_moderated_variances_beat_those_of_two_runs():
    points = design(80, 2)
    runs = wavy(points)[:, None] + 0.2 * np.random.default_rng(0).normal(size=(80, 2))
    data = training(points, runs.mean(axis=1), counts=np.full(80, 2.0), noise=runs.var(axis=1, ddof=1) / 2)
    moderated, sample = (fit_model("stochastic", data, variances=kind) for kind in ("moderated", "sample"))
    assert relative_error(moderated.mean(NEW), wavy(NEW)) < relative_error(sample.mean(NEW), wavy(NEW))
