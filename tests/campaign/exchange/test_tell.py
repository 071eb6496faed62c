import numpy as np
import pytest

import krigflow
from krigflow import InputError
from krigflow.campaign.exchange.ask import plan_points
from krigflow.campaign.exchange.from_table import fit_table
from krigflow.campaign.exchange.results import read_results
from krigflow.campaign.exchange.tell import Told, tell
from krigflow.campaign.start_or_resume import open_ledger, retry_failures
from krigflow.campaign.storage.folder import Campaign
from support.campaigns import evaluations, plain_definition


@pytest.fixture
def ledger(tmp_path):
    with open_ledger(tmp_path / "out", plain_definition()) as opened:
        yield opened


def tell_text(ledger, *lines, **keys):
    path = ledger.campaign.path.parent / "results.csv"
    path.write_text("\n".join(lines) + "\n")
    return tell(ledger, read_results(path, ledger.definition), by_id=True, **keys)


def results(ledger):
    return {each.run.id: each.outcome.outputs.get("y") for each in ledger.ended()}


def test_rounded_rows_in_any_order_answer_their_pending_runs_once(ledger):
    runs = plan_points(ledger, 4)
    lines = ["B,y,A", *(f"{run.x[1]:.4f},{run.id},{run.x[0]:.4f}" for run in runs[:0:-1]), "1.5,9,0.5"]
    assert tell_text(ledger, *lines) == Told(answered=3, new=1, failed=0, known=0)
    assert tell_text(ledger, *lines) == Told(answered=0, new=0, failed=0, known=4)
    assert results(ledger) == {2: 2, 3: 3, 4: 4, 5: 9}
    assert ledger.pending() == runs[:1]


def test_ids_alone_suffice_and_a_result_replaces_a_reported_failure(ledger):
    plan_points(ledger, 3)
    assert tell_text(ledger, "id,y", "3,30", "1,NaN", "2,").failed == 2
    tell_text(ledger, "id,y", "3,30", "1,10")
    assert results(ledger) == {1: 10, 2: None, 3: 30}


def test_a_tables_own_numbering_is_not_taken_for_ours(ledger):
    (run,) = plan_points(ledger, 1)
    tell_text(ledger, "id,a,b,y", f"1,{(run.x[0] + 0.5) % 1},1,7")
    assert ledger.pending() == [run]
    assert results(ledger) == {2: 7}


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["id,y", "2,20", "1,11"], "row 3: run 1 already has another result"),
        (["id,y", "2,20", "2,21"], "row 3: id 2 appears twice"),
        (["id,y", "2,20", "77,1"], "row 3: no run has this id"),
        (["a,b,yy", "0,0,1"], "no column 'y'"),
    ],
)
def test_a_mistake_records_nothing(ledger, lines, message):
    plan_points(ledger, 2)
    tell_text(ledger, "id,y", "1,10")
    with pytest.raises(InputError, match=message):
        tell_text(ledger, *lines)
    assert results(ledger) == {1: 10}


def test_existing_results_count_towards_the_design_once_and_outlive_their_table_and_part(tmp_path):
    table = tmp_path / "old.csv"
    table.write_text("a,b,y\n0.1,0.5,1\n0.5,0.5,2\n0.9,0.5,4\n")
    definition = plain_definition(existing=table)
    for _ in range(2):
        with open_ledger(tmp_path / "out", definition) as ledger:
            assert results(ledger) == {1: 1, 2: 2, 3: 4}
    table.unlink()
    (tmp_path / "out/evaluations/000000.parquet").write_bytes(b"PAR1")
    with open_ledger(tmp_path / "out", definition) as ledger:
        assert results(ledger) == {1: 1, 2: 2, 3: 4}
        runs = plan_points(ledger, 3)
    assert [run.criterion == "design" for run in runs] == [True, False, False]
    assert all(run.x[1] != 0.5 for run in runs)


def write_table(path, count):
    X = np.random.default_rng(0).random((count, 2))
    y = np.sin(3 * X[:, 0]) + X[:, 1]
    np.savetxt(path, np.column_stack([X, y]), delimiter=",", header="Mach number,b,score", comments="")
    return X, y


def test_a_fitted_table_is_the_model_that_python_fits(tmp_path):
    X, y = write_table(tmp_path / "t.csv", 20)
    fit_table(str(tmp_path / "t.csv"), tmp_path / "out", ["score"], [], {"model": "kriging"})
    T = X[:-1] / 2 + X[1:] / 2
    stored = Campaign.open(tmp_path / "out").surrogate()
    assert stored.inputs == ("Mach number", "b")
    np.testing.assert_allclose(stored.predict(T), krigflow.fit(X, y, model="kriging").predict(T), rtol=1e-9)


def test_a_fit_gives_way_only_to_a_table_with_all_its_results(tmp_path):
    def fit(count):
        write_table(tmp_path / "t.csv", count)
        fit_table(str(tmp_path / "t.csv"), tmp_path / "out", ["score"], [], {"model": "kriging"})

    fit(10)
    fit(15)
    with pytest.raises(InputError, match="holds results that this table lacks"):
        fit(12)
    assert len(evaluations(tmp_path / "out")) == 15


@pytest.mark.parametrize("row", ["3,failed", "3,301"])
def test_a_row_that_contradicts_a_run_is_refused_with_the_way_out(ledger, row):
    plan_points(ledger, 3)
    tell_text(ledger, "id,y", "3,300")
    with pytest.raises(InputError, match=r"--replace.*krigflow exclude"):
        tell_text(ledger, "id,y", row)
    assert results(ledger) == {3: 300}


def test_replacing_keeps_the_old_result_on_record_and_costs_no_budget(ledger):
    plan_points(ledger, 3)
    tell_text(ledger, "id,y", "3,300")
    left = ledger.budget_left
    for row, replaced, now in (("3,30", 1, {4: 30}), ("3,30", 0, {4: 30}), ("3,300", 1, {5: 300})):
        assert tell_text(ledger, "id,y", row, replacing=True).replaced == replaced
        assert results(ledger) == now
    assert [each.outcome.outputs["y"] for each in ledger.ended(with_excluded=True)] == [300, 30, 300]
    assert ledger.budget_left == left


def test_a_told_failure_is_pending_after_a_retry(tmp_path):
    with open_ledger(tmp_path / "out", plain_definition()) as ledger:
        runs = plan_points(ledger, 2)
        tell_text(ledger, "id,y", "1,failed", "2,5")
    retry_failures(tmp_path / "out", plain_definition())
    with open_ledger(tmp_path / "out", plain_definition()) as ledger:
        assert ledger.pending() == runs[:1]


def test_a_campaign_folder_is_a_table_of_existing_results(rod, tmp_path):
    old, rod.folder = rod.folder, tmp_path / "new"
    assert len(rod.run(existing=old).rows()) == len(rod.calls) == 10
    rod.edit("modulus = 2", "modulus = 3")
    rod.folder = tmp_path / "other"
    with pytest.raises(InputError, match="'modulus' is 2"):
        rod.run(existing=old)
