import runpy
import tomllib
from pathlib import Path

import numpy as np
import pytest

import krigflow

FOLDER = Path(__file__).parents[2] / "examples" / "tube"
TRUTH = 6.93e-6  # by importance sampling of the simulator itself, with two million points


@pytest.mark.system
def test_the_tubes_probability_is_found_within_its_budget():
    definition = tomllib.loads((FOLDER / "tube.toml").read_text())
    simulate = runpy.run_path(str(FOLDER / "tube.py"))["simulate"]
    inputs = {name: form for name, form in definition["inputs"].items() if isinstance(form, dict)}
    constants = {name: form for name, form in definition["inputs"].items() if name not in inputs}
    learner = krigflow.Learner(inputs, outputs=definition["outputs"], goal=definition["goal"])
    for _ in range(4):
        X = learner.ask(4 if len(learner.X) else 8)
        learner.tell(X, np.array([list(simulate(*x, **constants).values()) for x in X]))
    found = learner.probability()
    assert found.low <= TRUTH <= found.high and found.value == pytest.approx(TRUTH, rel=0.15)
