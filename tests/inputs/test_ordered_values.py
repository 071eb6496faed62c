import numpy as np
import pytest

import krigflow
from krigflow import InputError

SHEETS = [0.5, 0.6, 0.8, 1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6]


def stiffness(thickness, width):
    return np.sqrt(thickness) * (1 + np.sin(3 * width))


@pytest.mark.parametrize(
    ("form", "allowed"),
    [({"values": SHEETS}, SHEETS), ({"low": 0.1, "high": 0.7, "step": 0.1}, [k / 10 for k in range(1, 8)])],
)
def test_only_the_values_are_run_and_the_model_holds_between_them(form, allowed):
    learner = krigflow.Learner({"t": form, "w": (0, 1)}, model="kriging", strategy="mmse", initial=26)
    for count in (26, 4):
        X = learner.ask(count)
        learner.tell(X, stiffness(*X.T))
    model, T = (
        learner.surrogate(),
        np.random.default_rng(0).uniform([allowed[0], 0], [allowed[-1], 1], (200, 2)),
    )
    assert set(model.X[:, 0]) == set(allowed)
    assert np.std(model.predict(T) - stiffness(*T.T)) < 0.03 * np.std(stiffness(*T.T))


def test_numeric_choices_get_a_hint():
    with pytest.warns(krigflow.FitWarning, match="values"):
        krigflow.fit(SHEETS, np.sqrt(SHEETS), "kriging", inputs={"t": {"choices": SHEETS}})


@pytest.mark.parametrize(
    "form",
    [
        {"values": []},
        {"values": [1, "thick"]},
        {"low": 0, "high": 1, "step": 0},
        {"low": 0, "high": 1, "step": 2},
    ],
)
def test_mistakes_name_the_input(form):
    with pytest.raises(InputError, match="sheet"):
        krigflow.Learner({"sheet": form})
