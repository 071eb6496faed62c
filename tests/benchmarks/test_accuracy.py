import pytest

from benchmarks.accuracy.measurements import Measurements
from benchmarks.accuracy.ours import AUTO, CAMPAIGNS, FITS, Medians, score_campaign
from benchmarks.accuracy.suite import SUITE
from benchmarks.accuracy.targets import targets_table


def history(*errors):
    return [
        {"runs": 10 * step, "error": error, "estimate": 1.5 * error, "coverage": 0.95}
        for step, error in enumerate(errors, start=1)
    ]


def targets(errors):
    ours = {entry: {} for entry in FITS + CAMPAIGNS}
    ours[AUTO] = {name: Medians([history(error)]) for name, error in errors.items()}
    peers = {name: {"weak": 5.0, "strong": 0.5} for name in SUITE}
    return targets_table(Measurements(peers, ours, {160: [], 1600: []}, []))


def test_a_passing_dip_does_not_count_as_reaching_an_error():
    medians = Medians([history(0.9, 0.1, 0.6, 0.4, 0.3)])
    assert medians.runs_to_reach(0.5) == 40
    assert medians.runs_to_reach(0.2) == float("inf")


def test_ratios_are_to_the_best_peer_and_one_bad_problem_misses_a_target():
    table = targets(dict.fromkeys(SUITE, 0.1) | {"piston": 1.0})
    assert f"geometric mean | at most 0.45 | {0.2 * 10 ** (1 / 16):.3f} | yes" in table
    assert "worst | at most 1.5 | 2.00 (piston) | **no**" in table


def test_no_target_is_judged_on_part_of_the_suite():
    assert "auto" not in targets(dict.fromkeys(SUITE[1:], 0.1))


@pytest.mark.system
@pytest.mark.parametrize("batch", [0, 5])
def test_a_campaign_spends_exactly_its_budget_and_improves(batch):
    scores = score_campaign("mccormick", "hkm-hs", "kriging", 0, batch)
    assert scores[-1]["runs"] == 40
    assert scores[-1]["error"] < scores[0]["error"] / 10


def test_one_exact_fit_cannot_carry_the_geometric_mean():
    table = targets(dict.fromkeys(SUITE, 0.5) | {"six-hump": 1e-15})
    assert f"geometric mean | at most 0.45 | {0.01 ** (1 / 16):.3f} | **no**" in table
