"""Calibration against posteriors known by quadrature or in closed form."""

import json

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import stats

import krigflow
from krigflow.analysis.calibrate import calibrate
from krigflow.cli import questions as commands
from krigflow.errors import InputError
from krigflow.goals.calibration import sampler
from krigflow.goals.calibration.likelihood import OutputLikelihood
from krigflow.goals.calibration.measurements import read_measurements
from support.commands import rows_of

pytestmark = pytest.mark.filterwarnings("ignore::krigflow.FitWarning")
slow = pytest.mark.system
TIMES = np.linspace(0, 2, 21)


def fitted(function, inputs, runs, **keywords):
    X = krigflow.Learner(inputs, initial=runs).ask()
    return krigflow.fit(X, function(*X.T), inputs=inputs, **keywords)


@pytest.fixture(scope="module")
def line():
    return fitted(lambda a, x: a + 2 * x, {"a": (0, 4), "x": (0, 1)}, 10, model="kriging", trend="linear")


@pytest.fixture(scope="module")
def rough():
    return fitted(lambda a, x: a + np.sin(5 * x + a), {"a": (0, 4), "x": (0, 1)}, 7, model="kriging")


@pytest.fixture(scope="module")
def decay():
    def curves(a, k):
        return a[:, None] * np.exp(-np.outer(k, TIMES))

    return fitted(curves, {"a": (1, 2), "k": (1, 2)}, 14, outputs={"u": {"grid": TIMES}}, model="kriging")


def test_the_likelihood_is_that_of_the_full_covariance(rough):
    x, y = np.array([0.1, 0.1, 0.15, 0.6]), np.array([2.0, 2.2, 2.5, 1.0])
    found = read_measurements(rough, {"x": x, "y": y}, {})
    term, X = OutputLikelihood(rough, found.outputs[0], found.known), np.array([[1.3, 0.0]])
    squares, _ = term.distances(X, np.array([0.1]), term.mixing(X))
    Z, model = np.column_stack([np.full(4, 1.3 / 4), x]), rough.models[0]
    misfit, covariance = y - model.mean(Z), model.covariance(Z, Z) + 0.01 * np.eye(4)
    within = found.outputs[0].scatter / 0.01
    assert squares[0] + within == pytest.approx(misfit @ np.linalg.solve(covariance, misfit), rel=1e-6)


@pytest.mark.parametrize(
    ("data", "keywords", "complaint"),
    [
        ({"Y": [1.0]}, {}, "Did you mean 'y'"),
        ({"y": [1.0], "X": [0.5]}, {"noise": 1}, "Did you mean 'x'"),
        ({"y": [np.nan]}, {}, "no values of any output"),
        ({"y": [np.inf]}, {}, "infinite"),
        ({"y": ["high"]}, {}, "list of numbers"),
        ({"y": [1, 2, 3], "x": [0, 1]}, {}, "3 measurements of 'y', but 2 of 'x'"),
        ({"y": [1.0], "x": 0.5, "a": 1}, {"noise": 1}, "none is left"),
        ({"y": [1.0, 1.0]}, {}, "cannot be estimated"),
        ({"y": [1.0]}, {"noise": 0}, "positive standard deviation"),
        ({"y": [1.0]}, {"noise": {"z": 1}}, "not measured"),
        ({"y": [1.0]}, {"noise": 1, "known": {"b": 1}}, "no input 'b'"),
        ({"y": [1.0], "x": 0}, {"noise": 1, "priors": {"x": (0, 1)}}, "not an unknown"),
        ({"y": np.ones(501), "x": np.linspace(0, 1, 501)}, {}, "limits are 500"),
        ([1.0, 2.0], {}, "by name"),
    ],
)
def test_mistakes_are_named(line, data, keywords, complaint):
    with pytest.raises(InputError, match=complaint):
        calibrate(line, data, **keywords)


@slow
def test_the_beam_matches_quadrature_and_its_inputs_trade_off():
    inputs = {
        "E": {"distribution": "lognormal", "mean": 30, "sd": 4.5},
        "p": {"distribution": "normal", "mean": 12_000, "sd": 600},
    }
    model = fitted(lambda E, p: 5 * p * 5**4 / (32 * E * 1e6 * 0.15 * 0.3**3), inputs, 20)
    found = calibrate(model, {"y": [12.84, 13.12, 12.13, 12.19, 12.67]}, noise={"y": 1.0})
    for name, mean, sd in (("E", 23.89, 1.34), ("p", 12_290, 566)):
        assert found.samples[name].mean() == pytest.approx(mean, abs=0.07 * sd)
        assert found.samples[name].std() == pytest.approx(sd, rel=0.05)
    assert found.correlations["E"]["p"] == pytest.approx(0.775, abs=0.03)
    assert found.fits and found.converged and found.inseparable == ("E", "p")
    assert "<td>E</td><td>23." in found._repr_html_() and len(repr(found)) < 1500
    with pytest.warns(krigflow.FitWarning, match="No setting fits"):
        assert not calibrate(model, {"y": [40.0]}, noise=1).fits


@slow
def test_modes_get_their_true_shares_and_are_named():
    model = fitted(lambda a, b: (a + 0.5) * (a - 1) * (a + 2), {"a": (-1, 2), "b": (0, 1)}, 24)
    found = calibrate(model, {"y": [0.0]}, noise=0.003)
    assert np.mean(found.samples["a"] > 0) == pytest.approx(1 / 3, abs=0.03)  # inversely as the slopes
    assert "Separate values of a" in " ".join(found.notes) and "next to nothing of b" in " ".join(found.notes)
    assert min(abs(found.best["a"] - root) for root in (-0.5, 1)) < 0.002 and not found.inseparable


@slow
def test_repeats_do_not_average_away_the_models_error(rough):
    found = calibrate(rough, {"y": np.full(400, 2.0), "x": 0.5}, noise=0.01)
    a = np.linspace(0, 4, 4001)
    mean, std = rough.predict(np.column_stack([a, np.full_like(a, 0.5)]), return_std=True)
    density = stats.norm.pdf(2.0, mean, np.hypot(std, 0.01 / 20))
    assert found.inputs["a"].sd == pytest.approx(np.cov(a, aweights=density) ** 0.5, rel=0.1)
    assert "model's own error" in " ".join(found.notes)


@slow
def test_an_estimated_noise_gives_students_distribution_and_cannot_hide_a_misfit(line):
    x = np.linspace(0, 1, 20)
    errors = 0.1 * np.random.default_rng(1).standard_normal(20)
    found = calibrate(line, {"x": x, "y": 1.5 + 2 * x + errors})
    truth = stats.t(19, 1.5 + errors.mean(), stats.sem(errors))
    assert (found.inputs["a"].low, found.inputs["a"].high) == pytest.approx(truth.interval(0.95), abs=0.004)
    assert found.noise["y"].low < 0.1 < found.noise["y"].high * 1.2 and found.fits
    assert not calibrate(line, {"x": x, "y": 2.5 + errors / 10}).fits


@slow
def test_a_sampler_that_has_not_settled_says_so(line, monkeypatch):
    monkeypatch.setattr(sampler, "_STEPS", (4, 4))
    with pytest.warns(krigflow.FitWarning, match="not converged"):
        assert not calibrate(line, {"y": [2.0]}, noise=0.01, samples=100).converged


@slow
def test_the_command_takes_a_curve_off_the_grid_with_a_gap(decay, tmp_path):
    times = np.array([0.05, 0.33, 0.71, 1.18, 1.9])
    cells = [f"{value:.6f}" for value in 1.4 * np.exp(-1.7 * times)]
    rows = [[f"u_{time}" for time in times], cells, ["", *cells[1:]]]
    (table := tmp_path / "test.csv").write_text("\n".join(map(",".join, rows)))
    decay.save(tmp_path / "model.json")
    arguments = tmp_path / "model.json", table, "--noise", "u=0.02", "--json", "-o", tmp_path / "samples.csv"
    found = json.loads(CliRunner().invoke(commands.calibrate, list(map(str, arguments))).stdout)
    slopes = np.exp(-1.7 * times) * np.array([np.ones(5), -1.4 * times]) * np.sqrt([1, 2, 2, 2, 2]) / 0.02
    for name, value, variance in zip(
        "ak", (1.4, 1.7), np.diag(np.linalg.inv(slopes @ slopes.T)), strict=True
    ):
        assert found["inputs"][name]["mean"] == pytest.approx(value, abs=0.15 * variance**0.5)
        assert found["inputs"][name]["sd"] == pytest.approx(variance**0.5, rel=0.1)
    assert len(rows_of((tmp_path / "samples.csv").read_text())) == 4000
    with pytest.raises(InputError, match="knows it only from 0 to 2"):
        calibrate(decay, {"u": [1.0, 0.1], "u_positions": [0, 3]}, noise=0.1)
