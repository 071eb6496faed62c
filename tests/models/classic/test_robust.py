import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal

from krigflow.errors import InputError
from krigflow.models.classic.robust import TrendFitter, _without_weakest, sweep
from krigflow.models.fitting import fit
from krigflow.models.gp.trends import basis, polynomial_terms
from support.surrogates import BEAM_INPUTS, beams, design, fit_model, relative_error, training, wavy

Z, NEW = design(21, 2), design(30, 2, seed=1)
DATA = training(Z, np.abs(Z[:, 0] - 0.4) + wavy(Z))
QUADRATIC = polynomial_terms(2, 2)


def fitter():
    return TrendFitter(DATA, "gaussian", np.random.default_rng(0))


def martin(hyper, k):
    """Eqs. 3 and 12 to 14, as written."""
    ranges = hyper.kernel.theta**-0.5
    R = k * np.eye(21) + (1 - k) * np.exp(-cdist(Z / ranges, Z / ranges, "sqeuclidean"))
    F, inverse = basis(Z, hyper.terms), np.linalg.inv(R)
    beta = np.linalg.solve(F.T @ inverse @ F, F.T @ inverse @ DATA.y)
    rest = DATA.y - F @ beta
    return ranges, R, F, beta, rest @ inverse @ rest / 21


def test_the_predictor_is_equation_15():
    model = fit_model("robust", DATA, nugget=0.2)
    ranges, R, F, beta, _ = martin(model.process.hyper, 0.2)
    r = np.exp(-cdist(NEW / ranges, Z / ranges, "sqeuclidean"))
    expected = basis(NEW, model.process.hyper.terms) @ beta + 0.8 * r @ np.linalg.solve(R, DATA.y - F @ beta)
    np.testing.assert_allclose(model.mean(NEW), expected, rtol=1e-8)


def test_corrected_aic_and_area():
    full = fitter().fit(0.1, QUADRATIC, None)
    ranges, R, F, beta, variance = martin(full.hyper, 0.1)
    likelihood = multivariate_normal(F @ beta, variance * R).logpdf(DATA.y)
    assert full.corrected_aic == pytest.approx(-2 * likelihood + 2 * 9 + 2 * 9 * 10 / (21 - 9 - 1))
    assert np.exp(full.log_area) == pytest.approx(ranges.prod())


def test_terms_are_dropped_by_their_t_statistic():
    full = fitter().fit(0.1, QUADRATIC, None)
    R, terms = martin(full.hyper, 0.1)[1], list(QUADRATIC)
    for count in range(1, 5):
        F = basis(Z, terms)
        covariance = np.linalg.inv(F.T @ np.linalg.solve(R, F))
        t = covariance @ F.T @ np.linalg.solve(R, DATA.y) / np.sqrt(np.diag(covariance))
        del terms[1 + np.argmin(np.abs(t[1:]))]
        assert _without_weakest(full.process, count) == tuple(terms)


def test_a_nugget_of_one_is_least_squares():
    model = fit_model("robust", DATA, nugget=1, eliminate=False)
    F = basis(Z, QUADRATIC)
    hat = F @ np.linalg.pinv(F)
    np.testing.assert_allclose(model.mean(Z), hat @ DATA.y, atol=1e-4)
    press = np.sum(((DATA.y - hat @ DATA.y) / (1 - np.diag(hat))) ** 2)
    assert model.predicted_r2 == pytest.approx(1 - press / (21 * DATA.y.var()), abs=1e-4)


@pytest.mark.parametrize(
    ("criterion", "score"),
    [
        ("area", lambda f: f.log_area),
        ("likelihood", lambda f: f.process.log_likelihood),
        ("press", lambda f: f.predicted_r2),
    ],
)
def test_each_criterion_picks_its_own_best(criterion, score):
    nuggets = (0.0, 0.05, 0.4)
    best = max(sweep(fitter(), nuggets, QUADRATIC), key=score)
    assert fit_model("robust", DATA, nugget=criterion, nuggets=nuggets).nugget == best.k


def noisy_bowl():
    points = design(70, 4)
    centred = 2 * points - 1
    noise = 0.05 * np.random.default_rng(0).normal(size=70)
    return training(points, 3 * centred[:, 0] + 2 * centred[:, 2] ** 2 + noise)


def test_elimination_finds_the_true_terms_in_noise():
    model = fit_model("robust", noisy_bowl())
    assert {"x1", "x3^2"} <= set(model.selected_terms) and len(model.selected_terms) < 7
    assert np.median(model.predict(design(50, 4, seed=1))[1]) ** 0.5 == pytest.approx(0.05, rel=0.3)


def test_idle_inputs_are_found_and_left_out():
    points = design(40, 3)
    model = fit_model("robust", training(points, wavy(points[:, ::2])), exclude="auto", trend="linear")
    assert "left out: x2;" in model.describe()


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_excluded_inputs_have_no_effect():
    (X, Y), (T, truth) = beams(40), beams(40, seed=1)
    model = fit(X, Y["sag"], "robust", inputs=BEAM_INPUTS, exclude="material")
    assert np.array_equal(model.predict(T), model.predict({**T, "material": ["oak"] * 40}))
    assert relative_error(model.predict(T), truth["sag"]) < 0.1
    with pytest.raises(InputError, match="Every input"):
        fit(X, Y["sag"], "robust", exclude=list(X))


def test_a_warm_refit_keeps_the_selection_until_the_points_grow_by_a_quarter():
    state = fit_model("robust", training(Z[:16], DATA.y[:16])).state()
    assert fit_model("robust", training(Z[:19], DATA.y[:19]), state).state()["details"] == state["details"]
    assert fit_model("robust", DATA, state).state()["details"]["selected_at"] == 21
