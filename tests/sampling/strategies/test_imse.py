import numpy as np
import pytest

from krigflow.models.fitting import fit
from krigflow.sampling.context import OutputModel
from krigflow.sampling.designs import latin_hypercube
from krigflow.sampling.strategies.imse import Forecast, local_surprise
from support.sampling import cube, learn, true_error, waves


@pytest.mark.parametrize("options", [{}, {"nugget": 0.01}])
def test_the_forecast_gain_is_the_fall_in_variance_that_conditioning_gives(options):
    X = latin_hypercube(10, 2, (0,))
    model = fit(X, 1e5 * waves(X), model="kriging", inputs=cube(2), **options).models[0]
    reference, candidates = np.split(np.random.default_rng(0).random((208, 2)), [200])
    weights = local_surprise(model, reference)

    def variance_after(rows):
        return np.mean(weights * model.condition(candidates[rows]).predict(reference)[1])

    forecast, done = Forecast(OutputModel(model, 1.0, X[:0]), reference, candidates), []
    for chosen in (0, 1, 2):
        expected = [variance_after(done) - variance_after([*done, row]) for row in range(3, 8)]
        assert forecast.gains()[3:] == pytest.approx(expected, rel=1e-4)
        forecast.assume_run(chosen)
        done.append(chosen)


def chirp(X):
    return np.sin(30 * X[:, 0] ** 4)


def test_runs_gather_where_the_output_is_rough():
    X = np.linspace(0, 1, 25)[:, None]
    model = fit(X, chirp(X), model="kriging", kernel="matern52").models[0]
    smooth, rough = local_surprise(model, np.array([[0.1], [0.9]]))
    assert smooth < 1 < rough


@pytest.mark.system
def test_it_beats_a_hypercube_on_an_output_that_is_large_in_one_corner():
    def peak(X):
        return np.exp(4 * X[:, 0] * X[:, 1] + np.sin(7 * X[:, 0]) * np.cos(5 * X[:, 1]) + X[:, 2])

    def error(strategy, batch, seed):
        return true_error(learn(peak, cube(3), strategy, 48, batch, model="auto", seed=seed), peak)

    ratios = [error("imse", 6, seed) / error("lhd", 48, seed) for seed in range(3)]
    assert np.median(ratios) < 0.7
