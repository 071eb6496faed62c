import numpy as np
import pytest

from krigflow.analysis.context import AnalysisContext
from krigflow.analysis.convergence import error_convergence
from krigflow.analysis.diagnostics import diagnose
from krigflow.analysis.verdict import judge
from krigflow.campaign.storage.records import FitRecord
from krigflow.inputs.space import Space
from krigflow.models.error_estimate import ErrorEstimate
from krigflow.simulators.problems import get_problem
from krigflow.wording import amount, listed, span, typeset
from support.analysis import SQUARE, fitted, small_campaign


def evidence_on(source):
    return diagnose(AnalysisContext.open(source))[0]


def wave(a, b):
    return np.sin(7 * a) * np.cos(3 * b)


def noise(size, count):
    return np.random.default_rng(3).normal(0, size, count)


def test_a_converging_campaign_is_told_to_go_on(tmp_path):
    diagnostics = evidence_on(small_campaign(tmp_path, lambda a, b: {"y": wave(a, b)}, budget=36))
    verdict = judge(diagnostics)
    assert not diagnostics.convergence.from_subsets
    assert (verdict.tone, verdict.more_runs[:3]) == ("good", "Yes")
    assert f"off by {diagnostics.estimate.rmse:.2g}." in verdict.headline


@pytest.mark.parametrize(("name", "rows"), [("hartman-3", 40), ("robot-arm", 80)])
def test_a_tables_trend_foretells_what_twice_the_rows_buy(name, rows):
    """Doubling cuts the error of the first by two thirds, and hardly helps the second."""
    problem = get_problem(name)

    def truth(*columns):
        return problem.evaluate(np.column_stack(columns))[problem.outputs[0]]

    T = Space(problem.variables).sample(2000, np.random.default_rng(0))
    models = [fitted(truth, {each.name: each for each in problem.variables}, n) for n in (rows, 2 * rows)]
    before, after = (np.std(model.predict(T) - truth(*T.T)) for model in models)
    convergence = evidence_on(models[0]).convergence
    assert convergence.from_subsets
    assert convergence.factor == pytest.approx(after / before, abs=0.25)


def test_one_lucky_estimate_does_not_make_a_trend():
    errors = dict.fromkeys(range(10, 60, 5), 1.0) | {60: 0.01}
    fits = [FitRecord(n, n, {"y": ErrorEstimate(rmse, rmse, rmse)}) for n, rmse in errors.items()]
    model = fitted(wave, SQUARE, 10).models[0]
    assert error_convergence("y", model, fits[-1].errors["y"], fits).factor == pytest.approx(1)


@pytest.mark.parametrize("model", ["stochastic", "rbf", "auto"])
def test_noise_is_measured_and_named(model):
    diagnostics = evidence_on(fitted(lambda a, b: 3 * a + b + noise(0.2, len(a)), SQUARE, 80, model))
    assert diagnostics.scatter == pytest.approx(0.2, rel=0.25)
    assert judge(diagnostics).reason.startswith("Noise dominates")


def test_the_scatter_is_the_noise_that_the_model_itself_fitted():
    """Robust kriging picks its nugget from a coarse list, so it may differ from the true noise."""
    surrogate = fitted(lambda a, b: 3 * a + b + noise(0.2, len(a)), SQUARE, 80, "robust")
    assert evidence_on(surrogate).scatter == pytest.approx(
        surrogate.models[0].unresolved_variance ** 0.5, rel=0.1
    )


@pytest.mark.parametrize(
    ("function", "points", "grade", "more_runs"),
    [
        (lambda a, b: 7 + 0 * a, 20, "Flat so far", "Only to find out."),
        (wave, 3, "Too few runs", "Yes."),
        (lambda a, b: a + b, 6, "Too few runs to be sure", "Yes."),
        (lambda a, b: noise(1, len(a)), 40, "Not reliable", "Only many more."),
    ],
)
def test_no_more_is_claimed_than_the_runs_show(function, points, grade, more_runs):
    verdict = judge(evidence_on(fitted(function, SQUARE, points)))
    assert (verdict.grade, verdict.more_runs) == (grade, more_runs)
    assert verdict.tone != "good"


def test_an_output_that_is_nearly_flat_is_not_called_good():
    verdict = judge(evidence_on(fitted(lambda a: np.maximum(0, a - 0.9) ** 2, {"a": (0, 1)}, 40)))
    assert verdict.tone != "good"
    assert any("same value" in caution for caution in verdict.cautions)


def test_more_runs_cannot_help_an_exact_model_or_a_finished_grid(tmp_path):
    exact = fitted(lambda a, b: a + 2 * b, SQUARE, 20, "universal", trend="linear")
    grid = dict.fromkeys("ab", {"low": 1, "high": 3, "type": "integer"})  # noqa: RUF024
    finished = small_campaign(tmp_path, lambda a, b: {"y": wave(a, b)}, inputs=grid)
    assert judge(evidence_on(exact)).more_runs == judge(evidence_on(finished)).more_runs == "No."


def test_wording():
    assert [amount(x) for x in (0.012345, 12345.6, 999.9, -2e-9)] == ["0.0123", "12,300", "1,000", "-2e-09"]
    assert span(1e6, 1e6 + 2, "m") == "1000000 to 1000002 m"
    assert [listed("a"), listed("abc"), listed(range(9))] == ["a", "a, b and c", "0, 1, 2, 3, 4 and 4 more"]
    assert [typeset("m^3/s^-12"), typeset("m^0.5")] == ["m³/s⁻¹²", "m^0.5"]
