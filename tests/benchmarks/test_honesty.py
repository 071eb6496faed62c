import numpy as np
import pytest

from benchmarks.honesty.__main__ import grades_too_good, targets
from benchmarks.honesty.cases import score, trial
from benchmarks.honesty.designs import DESIGNS
from benchmarks.honesty.functions import OUTPUTS, SETS


def test_no_published_function_is_tuned_on():
    assert not set(SETS["tuning"]) & set(SETS["published"])


@pytest.mark.parametrize("design", DESIGNS)
def test_cases_are_seeded_and_their_runs_distinct(design):
    for seed, output in enumerate(OUTPUTS):
        case = trial("published", design, output, seed)
        assert np.array_equal(case.y, trial("published", design, output, seed).y)
        assert len(np.unique(case.X, axis=0)) == len(case.X) and np.isfinite(case.truth).all()


def test_a_false_claim_misses_every_target():
    honest = score("tuning", "hypercube", "smooth", 0, "kriging")
    false = {"error": 0.25, "estimate": 0.0005, "coverage": 0.1, "grade": "Very accurate"}
    assert grades_too_good(false) == 3 and grades_too_good(honest) < 2
    assert targets({"path": [false]}).count("**no**") == 3
    assert "**no**" not in targets({"hypercube": [honest | {"coverage": 0.95}]})
