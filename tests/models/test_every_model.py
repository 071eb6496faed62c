"""The one set of properties that every model must have."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from krigflow.inputs.space import as_space
from krigflow.models.fitting import check_model, fit
from krigflow.models.registry import MODEL_NAMES, model_class
from krigflow.models.surrogate import load
from support.surrogates import (
    BEAM_INPUTS,
    VARIANTS,
    beams,
    design,
    fit_model,
    relative_error,
    slow_marked,
    training,
    wavy,
)

pytestmark = pytest.mark.filterwarnings("error", "ignore::ResourceWarning", "ignore::UserWarning")

Z, NEW = design(24, 2), design(40, 2, seed=1)
EXACT = training(Z, wavy(Z))
NOISE = (0.02 + 0.06 * Z[:, 0]) ** 2
NOISY = training(
    Z,
    wavy(Z) + np.sqrt(NOISE) * np.random.default_rng(0).normal(size=24),
    counts=np.full(24, 4.0),
    noise=NOISE,
)


@cache
def fitted(variant, noisy):
    name, options = VARIANTS[variant]
    return fit_model(name, NOISY if noisy else EXACT, **options)


@pytest.fixture(
    params=[(v, noisy) for v in VARIANTS for noisy in (False, True)], ids=lambda p: f"{p[0]}-{p[1]}"
)
def model(request):
    return fitted(*request.param)


def as_given(model):
    return EXACT if model.data.noise is None else NOISY


every_name = pytest.mark.parametrize("name", MODEL_NAMES)


def test_it_learns_the_function_and_knows_its_error(model):
    mean, variance = model.predict(NEW)
    error = relative_error(mean, wavy(NEW))
    assert error < (0.1 if model.data.noise is None else 0.2)
    assert np.mean(np.abs(mean - wavy(NEW)) < 3 * np.sqrt(variance) + 1e-5) > 0.6
    assert 0.1 < model.estimate_rmse(NEW) / (error * wavy(NEW).std()) < 20
    np.testing.assert_allclose(model.mean(NEW), mean, atol=1e-6)


@pytest.mark.parametrize("variant", VARIANTS)
def test_exact_results_are_reproduced(variant):
    mean, variance = fitted(variant, False).predict(Z)
    assert relative_error(mean, EXACT.y) < 1e-3 and np.sqrt(variance.max()) < 1e-2


def test_far_away_it_stays_finite_and_grows_unsure(model):
    mean, variance = model.predict(np.array([[0.5, 0.5], [3.0, -2.0], [-50.0, 80.0]]))
    assert np.isfinite([mean, variance]).all() and (variance[1:] > variance[0]).all()


def test_the_state_is_strict_json_and_restores_the_model(model):
    state = json.loads(json.dumps(model.state(), allow_nan=False))
    restored = type(model).restore(as_given(model), state)
    np.testing.assert_allclose(restored.predict(NEW), model.predict(NEW), rtol=1e-9, atol=1e-12)
    assert restored.describe() == model.describe()


def test_leave_one_out_is_what_leaving_one_out_gives(model):
    data, (mean, variance) = as_given(model), model.leave_one_out()
    assert (variance > 0).all()
    for index in (0, 7, 19):
        rest = {field: getattr(data, field) for field in ("Z", "y", "counts", "noise")}
        rest = {field: np.delete(value, index, axis=0) for field, value in rest.items() if value is not None}
        direct = type(model).restore(replace(data, **rest), model.state()).mean(Z[[index]])[0]
        # Dropping a point also moves the standardisation of y a little.
        assert abs(mean[index] - direct) < 0.25 * np.sqrt(variance[index])


def test_conditioning_keeps_the_mean_and_lowers_the_variance(model):
    mean, variance = model.predict(NEW)
    pending = np.argsort(variance)[-3:]
    conditioned = model.condition(NEW[pending[:1]]).condition(NEW[pending[1:]])
    new_mean, new_variance = conditioned.predict(NEW)
    np.testing.assert_allclose(new_mean, mean, atol=1e-5)
    assert (new_variance <= variance * 1.001 + 1e-9).all()
    assert (new_variance[pending] < 0.8 * variance[pending]).all()
    assert len(conditioned.data.y) == 27 and np.array_equal(model.predict(NEW)[1], variance)


def test_conditioning_on_a_known_point_is_harmless(model):
    assert np.isfinite(model.condition(Z[[3, 3]]).predict(NEW)).all()


def test_the_correlation_is_one(model):
    R = model.correlation(NEW, NEW)
    np.testing.assert_allclose(np.diag(R), 1)
    np.testing.assert_allclose(R[:5], model.correlation(NEW[:5], NEW), atol=1e-12)
    assert np.linalg.eigvalsh(R).min() > -1e-9 and np.abs(R).max() <= 1 + 1e-12


def test_the_covariance_is_one_and_matches_the_variance(model):
    C, variance = model.covariance(NEW, NEW), model.predict(NEW)[1]
    slack = 0.01 * variance.max()
    np.testing.assert_allclose(C, C.T, atol=slack)
    np.testing.assert_allclose(np.diag(C), variance, rtol=0.05, atol=slack)
    assert np.linalg.eigvalsh(C).min() > -slack
    assert model.covariance(NEW[:3], Z).shape == (3, 24)


@pytest.mark.parametrize("variant", slow_marked(VARIANTS))
def test_a_campaigns_warm_refits_work_from_two_points_up(variant):
    name, options = VARIANTS[variant]
    warm = None
    for points in (2, 3, 4, 5, 8, 9, 20, 22, 24):
        model = fit_model(name, training(Z[:points], EXACT.y[:points]), warm, **options)
        warm = json.loads(json.dumps(model.state(), allow_nan=False))
        mean, variance = model.condition(NEW[:2]).predict(NEW)
        assert np.isfinite([mean, variance]).all() and variance.min() >= 0 and variance.max() > 0
        assert np.isfinite(model.leave_one_out()).all() and model.describe()
    assert relative_error(mean, wavy(NEW)) < 0.1


@every_name
def test_the_same_arguments_give_the_same_model(name):
    assert fit_model(name, EXACT).state() == fitted(name, False).state()
    assert model_class(name).name == name


@every_name
def test_mixed_inputs_and_several_outputs_survive_saving(name, tmp_path):
    (X, Y), (T, truth) = beams(45), beams(50, seed=1)
    surrogate = fit(X, Y, name, inputs=BEAM_INPUTS)
    surrogate.save(tmp_path / "model.json")
    mean, std = surrogate.predict(T, return_std=True)
    assert np.array_equal(load(tmp_path).predict(T, return_std=True), (mean, std))
    assert relative_error(mean[:, 1], truth["mass"]) < 0.3 and (std > 0).all()


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("robust", {"exclude": ["lenght"]}, "Did you mean 'length'"),
        ("robust", {"nugget": 1.5}, "less than or equal to 1"),
        ("blind", {"method": "m4"}, "'pbk'"),
        ("rbf", {"shape": 2.0}, "has no shape"),
        ("kriging", {"theta": [1, 2]}, "theta has 2 values"),
    ],
)
def test_options_are_refused_before_any_run(name, options, message):
    with pytest.raises(ValueError, match=message):
        check_model(as_space(BEAM_INPUTS, ()), name, options)
