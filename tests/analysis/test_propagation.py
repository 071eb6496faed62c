"""The outputs' distributions and their intervals, against closed forms."""

import json

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import stats
from scipy.stats import qmc

import krigflow
from krigflow.analysis.spread import LEVELS, spread_of
from krigflow.cli.questions import propagate as command
from krigflow.errors import InputError

NORMAL = {"distribution": "normal", "mean": 0, "sd": 1}
TABLE = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 2000)


@pytest.fixture(scope="module")
def total():
    """The sum of two inputs, which correlate in the runs."""
    return krigflow.fit(TABLE[:40], TABLE[:40].sum(axis=1), "universal", inputs={"a": NORMAL, "b": NORMAL})


@pytest.mark.parametrize("is_even", [True, False])
@pytest.mark.parametrize("width", [0.1, 0.7, 2.0])
def test_the_intervals_hold_however_heavy_the_tail(width, is_even):
    truth, held = stats.lognorm(width), []
    for seed in range(50):
        U = qmc.Sobol(1, rng=seed).random(2048)[:, 0] if is_even else np.random.default_rng(seed).random(2048)
        values = truth.ppf(U)
        found = spread_of(values, values, values, is_even=is_even)
        _, _, low, high = zip(*found.rows(), strict=True)
        exact = np.r_[truth.mean(), truth.std(), truth.ppf(LEVELS)]
        held.append((low <= exact) & (exact <= high))
        assert found.can_tell or width > 0.5
        assert not found.can_tell or found.sd_high < 1.4 * found.sd_low
    assert np.mean(held) > 0.92 and np.min(np.mean(held, axis=0)) >= 0.84


def test_inputs_that_move_together_get_a_note_and_draws_keep_them_so(total):
    apart, together = (
        krigflow.propagate(total),
        krigflow.propagate(total, draws={"b": TABLE[:, 1], "a": TABLE[:, 0]}),
    )
    assert isinstance(apart, dict) and apart["y"].sd == pytest.approx(2**0.5, rel=0.01)
    assert "move together" in " ".join(apart.notes)
    assert "move together" in " ".join(krigflow.probability(total, "y > 1").notes)
    assert together["y"].sd_low < 3.6**0.5 < together["y"].sd_high < 2 and together.samples == 2000
    assert "move together" not in " ".join(together.notes)
    assert "extrapolates" in " ".join(krigflow.propagate(total, draws=TABLE + 3).notes)


@pytest.mark.parametrize(
    ("draws", "complaint"),
    [(TABLE[:5], "30 to"), ({"a": TABLE[:, 0]}, "b"), (np.where(TABLE > 3, np.nan, TABLE), "Input")],
)
def test_draws_that_cannot_be_used_are_refused(total, draws, complaint):
    with pytest.raises(InputError, match=complaint):
        krigflow.propagate(total, draws=draws)


def test_the_command_prints_what_python_returns(total, tmp_path):
    total.save(model := tmp_path / "model.json")
    np.savetxt(table := tmp_path / "draws.csv", TABLE[:100], delimiter=",", header="a,b", comments="")
    printed = json.loads(CliRunner().invoke(command, [str(model), "--draws", str(table), "--json"]).stdout)
    assert printed == krigflow.propagate(total, draws=TABLE[:100]).to_dict()
    assert printed["outputs"]["y"]["quantiles_high"]["0.99"] is None  # which 100 draws cannot tell
    assert "1.414" in CliRunner().invoke(command, [str(model)]).stdout


def test_crashes_get_a_note():
    learner = krigflow.Learner({"a": NORMAL}, model="kriging")
    learner.tell(a := np.linspace(-3, 3, 13), np.where(a > 1.2, np.nan, a))
    assert "4 runs gave no result, and" in " ".join(krigflow.propagate(learner.surrogate()).notes)


def test_a_heavy_tail_is_admitted_by_the_deviation_and_the_indices():
    inputs = {name: {"distribution": "lognormal", "mean": 1, "sd": sd} for name, sd in (("a", 4), ("b", 2))}
    X = krigflow.Learner(inputs, initial=20).ask()
    model = krigflow.fit(X, X.prod(axis=1), "universal", inputs=inputs, outputs={"y": {"scale": "log"}})
    with pytest.warns(krigflow.FitWarning, match="cannot tell"):
        spread = krigflow.propagate(model)["y"]
    assert spread.sd_low < 84**0.5 < spread.sd_high and spread.mean_low < 1 < spread.mean_high < 1.5
    found = krigflow.sensitivity(model, samples=512)
    assert found.indices["y"]["a"].total_low <= 80 / 84 <= found.indices["y"]["a"].total_high
    assert "cannot be told" in " ".join(found.notes)
