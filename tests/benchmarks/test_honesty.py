import numpy as np
import pytest

from benchmarks.honesty.__main__ import grades_too_good, targets
from benchmarks.honesty.cases import INPUTS, SEEDS, score, seeds_of, trial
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
    honest["coverage"] = 0.95
    false |= {"width": 2 * honest["width"], "baseline": honest}
    assert "| yes |" not in targets({"path": [false]}) and targets({"path": [false]}).count("**no**") == 7
    assert "**no**" not in targets({"hypercube": [honest | {"baseline": honest}]})


def test_six_seeds_meet_every_function_and_number_of_inputs():
    seeds = np.array(seeds_of("grid", "noisy", 6))
    assert len(set(seeds % len(SETS["published"]))) == 6 and len(set(seeds % len(INPUTS))) == len(INPUTS)
    assert sorted(seeds_of("grid", "noisy", SEEDS)) == list(range(SEEDS))
