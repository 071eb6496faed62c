import numpy as np
import pytest
from scipy.stats import qmc

import krigflow
from krigflow import optimize
from krigflow.errors import InputError
from support.commands import in_process

BOX = {"a": (0, 3), "b": (0, 4)}


def g24(a, b):
    return {"f": -a - b, "g": b - 2 - 2 * a**2 * (a - 2) ** 2, "h": b - 4 * ((a - 1) * (a - 3)) ** 2}


@pytest.fixture(scope="module")
def rough():
    X = np.linspace(0, 1, 5)
    return krigflow.fit({"a": X}, {"f": np.sin(5 * X)}, model="kriging")


@pytest.mark.system
def test_it_finds_the_published_optimum_where_two_borders_meet():
    X = qmc.Sobol(2, rng=0).random(32) * [3, 4]
    model = krigflow.fit(X, g24(*X.T), inputs=BOX)
    found = optimize(model, minimize="f", subject_to=["g <= 0", "h <= 0"])
    truth = g24(**found.design)
    assert found.design == pytest.approx({"a": 2.3295, "b": 3.1785}, abs=1e-3)
    assert found.is_feasible
    assert max(truth["g"], truth["h"]) <= 0
    assert found.chance_feasible >= 0.95


def test_more_confidence_costs_more_and_is_met(rough):
    bold, careful = (optimize(rough, "a", subject_to="f <= -0.3", confidence=each) for each in (0.5, 0.99))
    assert bold.value < careful.value
    assert (bold.chance_feasible, careful.chance_feasible) == pytest.approx((0.5, 0.99), abs=1e-3)
    low, high = rough.interval([careful.design["a"]])
    assert (careful.outputs["f"]["low"], careful.outputs["f"]["high"]) == pytest.approx(
        (low.item(), high.item())
    )


def test_it_says_when_nothing_is_feasible(rough):
    found = optimize(rough, maximize="f", subject_to="f >= 50")
    assert not found.is_feasible
    assert found.chance_feasible < 0.01
    assert "finds no design" in found.describe()
    assert "f &gt;= 50" in found._repr_html_()


@pytest.mark.filterwarnings("ignore::krigflow.FitWarning")
def test_it_keeps_to_constraints_choices_and_an_input_that_never_varied():
    rng = np.random.default_rng(0)
    a, wood = rng.random(16), np.tile(["oak", "ash"], 8)
    inputs = {"a": (0, 1), "wood": {"choices": ["oak", "ash"]}, "c": (0, 1)}
    X = {"a": a, "wood": wood, "c": np.full(16, 0.25)}
    model = krigflow.fit(X, {"f": a + (wood == "ash")}, "universal", inputs=inputs, constraints=["a <= 0.7"])
    found = optimize(model, maximize="f")
    assert found.design == pytest.approx({"a": 0.7, "wood": "ash", "c": 0.25}, abs=1e-4)
    assert found.design["a"] <= 0.7
    assert "do not show the effect of c" in found.notes[0]


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({}, "Say what to minimize"),
        ({"minimize": "f", "maximize": "f"}, "one of minimize and maximize"),
        ({"minimize": "ff"}, "Did you mean 'f'"),
        ({"minimize": "f", "confidence": 95}, "confidence is a chance"),
        ({"minimize": "log(f - 100)"}, "no value at any design"),
    ],
)
def test_a_wrong_question_is_refused(rough, keys, complaint):
    with pytest.raises(InputError, match=complaint):
        optimize(rough, **keys)


def test_it_warns_of_a_design_far_from_crowded_runs():
    a = np.append(np.linspace(0.1, 0.101, 8), [0.0, 1.0])
    model = krigflow.fit({"a": a}, {"f": (a - 0.6) ** 2}, "rbf")
    assert any("crowd elsewhere" in note for note in optimize(model, minimize="f").notes)


def test_the_best_design_keeps_away_from_a_lone_crash(tmp_path):
    def bowl(a, b):
        return (a - 0.5) ** 2 + (b - 0.5) ** 2

    rows = [f"{a},{b},{bowl(a, b)}" for a in (0, 0.3, 0.8, 1) for b in (0, 0.3, 0.8, 1)]
    (tmp_path / "runs.csv").write_text("\n".join(["a,b,y", *rows, "0.5,0.5,"]))
    (tmp_path / "bowl.toml").write_text(
        'outputs = ["y"]\ninputs = { a = [0, 1], b = [0, 1] }\nexisting = "runs.csv"'
    )
    in_process("ask", tmp_path / "bowl.toml", "-n", 1)
    found = krigflow.optimize(tmp_path / "bowl.campaign", minimize="y")
    assert 0.03 < np.hypot(found.design["a"] - 0.5, found.design["b"] - 0.5) < 0.3
    assert any("gave no result" in note for note in found.notes)
