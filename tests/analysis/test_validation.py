import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import max_error, r2_score, root_mean_squared_error

from krigflow import InputError
from krigflow.analysis.validation import validate
from support.analysis import SQUARE, fitted, folder_of


def outputs(a, b):
    return np.sin(6 * a) * b, a + b**2


@pytest.fixture(scope="module")
def model():
    return fitted(outputs, SQUARE, 16)


def held_out(rows=50):
    a, b = np.random.default_rng(1).random((2, rows))
    return dict(zip("abyz", (a, b, *outputs(a, b)), strict=True))


def test_the_scores_are_scikit_learns(model):
    runs = held_out()
    result = validate(model, runs)
    mean, std = (each[:, 0] for each in model.predict(runs, return_std=True))
    score, errors = result.scores["y"], np.abs(mean - runs["y"])
    assert score.rmse == pytest.approx(root_mean_squared_error(runs["y"], mean))
    assert score.relative == pytest.approx(score.rmse / runs["y"].std())
    assert score.r2 == pytest.approx(r2_score(runs["y"], mean))
    assert (score.largest_error, score.largest_error_row) == (max_error(runs["y"], mean), errors.argmax())
    assert score.coverage == np.mean(errors <= 1.96 * std)
    assert (score.estimated_rmse, score.coverage_with_noise) == (model.errors["y"].rmse, None)
    assert (result.rows, result.notes) == (50, ())


def test_doubtful_rows_are_named_as_the_file_numbers_them(model, tmp_path):
    a, b = model.X[3]
    lines = ["status,b,a,y", "ok,0.2,0.3,0.19", "failed,0.5,0.5,1e6", "ok,0.4,0.1,", f"ok,{b:.8f},{a:.8f},0"]
    (table := tmp_path / "runs.csv").write_text("\n".join([*lines, "ok,0.1,1.5,50", "ok,0.99,0.99,0"]))
    result = validate(folder_of(model, tmp_path / "campaign", constraints=["a + b < 1.9"]), table)
    assert (result.rows, result.skipped, result.in_training, list(result.scores)) == (4, 2, 1, ["y"])
    assert result.scores["y"].largest_error_row == 6
    notes = " ".join(result.notes)
    for part in ("inputs of 1 row (5)", "outside the sampled ranges at 1 of", "rule out 1 row (7)", "for z"):
        assert part in notes


def test_a_gap_in_one_output_leaves_the_others_scored(model):
    runs = held_out()
    whole = validate(model, runs)
    runs["y"][whole.scores["y"].largest_error_row] = np.nan
    result = validate(model, runs)
    assert result.scores["z"] == whole.scores["z"]
    assert result.scores["y"].rmse < whole.scores["y"].rmse


def test_noisy_runs_are_covered_once_noise_is_allowed_for():
    rng = np.random.default_rng(0)

    def noisy(a, b):
        return a + b + rng.normal(0, 0.1, len(a))

    a, b = rng.random((2, 2000))
    score = validate(fitted(noisy, SQUARE, 150, "stochastic"), {"a": a, "b": b, "y": noisy(a, b)}).scores["y"]
    assert score.coverage < 0.6
    assert score.coverage_with_noise == pytest.approx(0.95, abs=0.04)


def test_equal_or_huge_results_give_finite_scores(model):
    scores = validate(model, {"a": [0.1, 0.2], "b": [0.3, 0.4], "y": [1, 1], "z": [0, 1e300]}).scores
    assert scores["y"].relative is scores["y"].r2 is None
    assert scores["z"].rmse == pytest.approx(1e300 / 2**0.5)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"a": [0.1], "b": [0.1], "yy": [1]}, "no column 'y'. Did you mean 'yy'"),
        ({"a": [0.1], "y": [1]}, "no column 'b'"),
        ({"a": [0.1], "b": [0.1], "y": [None]}, "nothing to score"),
        (np.zeros((3, 4)), "with the columns a, b, y and z"),
    ],
)
def test_a_table_that_cannot_be_scored_is_refused(model, table, message):
    with pytest.raises(InputError, match=message):
        validate(model, table)


@pytest.mark.parametrize("as_file", [True, False])
def test_rows_that_a_status_column_rules_out_are_not_scored(model, tmp_path, as_file):
    runs = {name: values.tolist() for name, values in held_out(12).items()}
    expected = validate(model, {name: values[3:] for name, values in runs.items()}).scores["y"].rmse
    runs["Status"] = ["DIVERGED", "excluded", "ok", *["converged"] * 9]
    runs["exit_code"] = [0, 0, 139, *[0] * 9]
    runs["y"][:3], runs["a"][0] = ["see log", 1e6, -9999], "lost"
    pd.DataFrame(runs).to_csv(tmp_path / "t.csv", index=False)
    result = validate(model, tmp_path / "t.csv" if as_file else runs)
    assert (result.rows, result.skipped, result.scores["y"].rmse) == (9, 3, pytest.approx(expected))
