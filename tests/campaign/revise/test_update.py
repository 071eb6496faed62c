import logging
import shutil

import numpy as np
import pytest

import krigflow
from krigflow import InputError
from krigflow.campaign.exchange.ask import plan_points
from krigflow.campaign.status import read_status
from support.campaigns import contents
from support.commands import in_process, krigflow as command, rows_of
from support.kills import killed_at
from support.rod import Rod, sag

WIDER = ("span = [1.0, 2.0]", "span = [1.0, 3.0]")
VARIED = ("modulus = 2", "modulus = [1.0, 3.0]")


def with_output(name):
    return '["sag"]', f'["sag", "{name}"]', "sag = '", f"{name} = '{name.upper()} (\\S+)'\nsag = '"


def stored(folder):
    return {path: data for path, data in contents(folder).items() if path.name != "holder.json"}


def assert_true_to_the_solver(rod):
    for row in rod.rows().values():
        assert row["sag"] == pytest.approx(sag(row["span"], row["load"], row["modulus"]))


def test_without_the_flag_a_change_is_refused_and_the_flag_named(rod):
    rod.edit(*WIDER)
    before = stored(rod.folder)
    with pytest.raises(InputError, match=r"(?s)span.high: was 2.0, now 3.0.*--update"):
        rod.run(1)
    assert stored(rod.folder) == before


def test_new_runs_go_into_a_widened_range_and_none_is_repeated(rod, caplog):
    before = rod.rows()
    with caplog.at_level(logging.INFO, "krigflow"):
        rows = rod.update(*WIDER, count=3).rows()
    assert "revision 2" in caplog.text
    assert {id_: rows[id_] for id_ in before} == before
    assert all(rows[id_]["span"] > 2 for id_ in (11, 12, 13))
    assert len(rod.calls) == 13
    assert '"high": 2.0' in (rod.folder / "revisions/1/campaign.json").read_text()
    assert len(rod.run(update=True).campaign.revisions) == 1


def test_runs_outside_narrower_limits_stay_in_the_model_and_pending_ones_are_withdrawn(rod):
    with rod.open() as ledger:
        pending = plan_points(ledger, 4)
    rod.update("[1.0, 2.0]", "[1.4, 1.6]", "budget", 'constraints = ["load <= 0.5"]\nbudget', count=2)
    new = [row for id_, row in rod.rows().items() if id_ > 10]
    assert all(1.4 <= row["span"] <= 1.6 and row["load"] <= 0.5 for row in new)
    assert rod.campaign.withdrawn and rod.campaign.withdrawn <= {run.id for run in pending}
    assert len(krigflow.load(rod.folder).X) == len(rod.calls) == 10 + len(new)


@pytest.mark.system
def test_a_constant_becomes_an_input_and_then_another_constant(rod):
    rod.update(*VARIED, count=6)
    assert [row["modulus"] == 2 for row in rod.rows().values()] == [True] * 10 + [False] * 6
    assert {int(2 * rod.rows()[id_]["modulus"]) for id_ in range(11, 15)} == {2, 3, 4, 5}
    rod.update("modulus = [1.0, 3.0]", "modulus = 2.5", count=4)
    assert [row["modulus"] for row in rod.rows().values()][16:] == [2.5] * 4
    assert_true_to_the_solver(rod)
    predicted = krigflow.load(rod.folder).predict({"span": [1.5], "load": [0.5]})
    assert predicted == pytest.approx([sag(1.5, 0.5, 2.5)], rel=0.02)
    assert len(rod.run(1).calls) == 21


def test_a_changed_constant_is_not_mixed_up_with_its_old_value(rod):
    rod.update("modulus = 2", "modulus = 4", count=2)
    assert [row["modulus"] for row in rod.rows().values()] == [2] * 10 + [4] * 2
    assert_true_to_the_solver(rod)


def test_a_new_input_needs_the_value_that_it_had(rod):
    with pytest.raises(InputError, match="was = "):
        rod.update("modulus = 2", "modulus = 2\nheat = { low = 0, high = 50 }")
    rod.update("high = 50", "high = 50, was = 20", count=1)
    assert [row["heat"] == 20 for row in rod.rows().values()] == [True] * 10 + [False]


def test_choices_come_and_go(tmp_path):
    rod = Rod(tmp_path)
    rod.edit("modulus = 2", "modulus = { choices = [1, 2] }")
    before = rod.run(8).rows()
    rows = rod.update("[1, 2] }", "[4, 2] }", count=4).rows()
    assert {id_: rows.pop(id_) for id_ in before} == before
    assert {4} <= {row["modulus"] for row in rows.values()} <= {4, 2}
    assert_true_to_the_solver(rod.run(1))


def test_a_new_output_is_read_from_the_folders_that_hold_it(rod):
    shutil.rmtree(rod.folder / "runs/3")
    rows = rod.update(*with_output("mass")).rows()
    assert set(rows.pop(3)) == {"span", "load", "modulus", "sag"}
    assert all(row["mass"] == pytest.approx(3 * row["span"]) for row in rows.values())
    assert [len(model.data.y) for model in krigflow.load(rod.folder).models] == [10, 9]
    assert len(rod.calls) == 10


@pytest.mark.system
def test_a_corrected_pattern_corrects_the_results(tmp_path):
    rod = Rod(tmp_path)
    rod.edit("'SAG", "'MASS")
    assert_true_to_the_solver(rod.run(6).update("'MASS", "'SAG"))
    assert len(rod.calls) == 6


def test_runs_that_lacked_only_an_output_now_optional_become_good(tmp_path, caplog):
    rod = Rod(tmp_path)
    rod.edit(*with_output("margin"))
    assert sum(each.ok for each in rod.run(10).campaign.evaluations()) == 5
    assert "optional = true" in caplog.text
    table = "[outputs]\nsag = {}\nmargin = { optional = true }\n[inputs]"
    rod.update('outputs = ["sag", "margin"]', "", "[inputs]", table)
    assert [len(model.data.y) for model in krigflow.load(rod.folder).models] == [10, 5]
    assert len(rod.calls) == 10


def test_a_new_fail_on_is_applied_to_the_kept_folders(rod):
    rod.update("templates", "fail_on = 'MARGIN'\ntemplates")
    assert all(each.ok == (each.run.x[1] >= 0.5) for each in rod.campaign.evaluations())


def test_renamed_inputs_and_outputs_keep_their_values(rod):
    before = rod.rows()
    rod.edit("{{ span }}", "{{ length }}", "{{ load }}", "{{ force }}", deck=True)
    force = 'force = { low = 0, high = 2, renamed_from = "load" }'
    rod.update("span =", "length =", "load = [0.0, 1.0]", force, "sag", "drop")
    names = {"span": "length", "load": "force", "sag": "drop"}
    assert rod.rows() == {id_: {names.get(k, k): v for k, v in row.items()} for id_, row in before.items()}


def test_reordered_inputs_keep_their_values(rod):
    rod.update("span = [1.0, 2.0]\n", "", "modulus = 2", "modulus = 2\nspan = [1.0, 2.0]", count=1)
    assert krigflow.load(rod.folder).inputs == ("load", "span")
    assert_true_to_the_solver(rod)


def test_another_strategy_and_model_go_on_from_the_same_runs(rod):
    rod.update('"mmse"', '"lhd"', '"kriging"', '"rbf"', count=2)
    assert (krigflow.load(rod.folder).model_name, len(rod.calls)) == ("rbf", 12)


@pytest.mark.system
@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (("load = [0.0, 1.0]", ""), "'load' is gone"),
        (("load = [0.0, 1.0]", 'load = { low = 0, high = 1, type = "integer" }'), "cannot hold"),
        (("budget = 60", 'constraints = ["span > 5"]'), "constraint"),
        (("sag", "drop", "SAG", "DROP"), "renamed_from"),
        (('["deck.awk"]', '["lost.awk"]'), "lost.awk"),
    ],
)
def test_a_refused_update_changes_nothing(rod, edit, message):
    before = stored(rod.folder)
    with pytest.raises(InputError, match=message):
        rod.update(*edit)
    assert stored(rod.folder) == before


def test_an_update_is_undone_though_the_old_budget_is_passed(rod):
    status = read_status(rod.update("budget = 60", "budget = 5", *WIDER).campaign)
    assert (status.state, status.budget, status.completed, len(rod.calls)) == ("complete", 5, 10, 10)


def test_a_new_unit_is_refused_with_new_limits_and_taken_without(rod):
    rod.update("[1.0, 2.0]", '{ low = 1, high = 2, unit = "m" }')
    with pytest.raises(InputError, match="nothing is converted"):
        rod.update('low = 1, high = 2, unit = "m"', 'low = 1000, high = 2000, unit = "mm"')
    assert rod.update("1000", "1", "2000", "2").campaign.definition.inputs[0].unit == "mm"


@pytest.mark.parametrize("stride", [11, pytest.param(1, marks=pytest.mark.system)])
def test_an_update_killed_at_any_write_is_undone_or_whole(rod, tmp_path, stride):
    old, backup, seen = rod.rows(), shutil.copytree(rod.folder, tmp_path / "backup"), set()
    rod.edit(*VARIED, *with_output("mass"))
    for write in range(0, 1000, stride):
        was_killed = killed_at(write, lambda: rod.run(update=True))
        revision, model = rod.campaign.revision, krigflow.load(rod.folder)
        seen.add((was_killed, revision))
        assert (len(model.inputs), len(model.outputs)) == (revision + 1, revision)
        assert revision == 2 or rod.rows() == old
        assert_true_to_the_solver(rod.run(update=True))
        assert (rod.campaign.revision, len(rod.rows()), len(rod.calls)) == (2, 10, 10)
        if not was_killed:
            break
        shutil.rmtree(rod.folder)
        shutil.copytree(backup, rod.folder)
    assert seen == {(True, 1), (True, 2), (False, 2)}


def test_receipts_restore_a_damaged_file_in_the_new_coding(rod):
    rows = rod.update(*VARIED, count=2).rows()
    next((rod.folder / "evaluations").glob("*.parquet")).write_bytes(b"torn")
    assert (rod.run().rows(), len(rod.calls)) == (rows, 12)


def test_results_made_elsewhere_can_be_told_their_new_output(tmp_path):
    file, table, folder = tmp_path / "lab.toml", tmp_path / "t.csv", tmp_path / "lab.campaign"
    file.write_text('outputs = ["y"]\nmodel = "kriging"\n[inputs]\na = [0, 1]')
    in_process("ask", file, "-n", 3)
    table.write_text("id,y\n1,1\n2,2\n3,4")
    in_process("tell", folder, table)
    file.write_text(file.read_text().replace('"y"', '"y", "z"'))
    in_process("ask", file, "--update", "--pending")
    table.write_text("id,y,z\n1,1,5\n2,2,6\n3,4,7")
    assert "Added outputs to 3" in in_process("tell", folder, table)
    assert krigflow.load(folder).Y.tolist() == [[1, 5], [2, 6], [4, 7]]


def test_status_and_the_report_mark_the_revision(rod):
    rod.update(*WIDER, count=3)
    assert "revision 2" in in_process("status", rod.folder)
    assert "span.high: was 2.0, now 3.0" in krigflow.report(rod.folder).read_text()


@pytest.mark.system
def test_the_command_and_the_function_update_and_run_on(tmp_path, server):
    rod = Rod(tmp_path)
    rod.edit("budget = 60", "budget = 8")
    command("run", rod.file)
    rod.edit(*WIDER, *VARIED, *with_output("mass"), "budget = 8", "budget = 16")
    assert "--update" in command("run", rod.file, expect=2).stderr
    assert "earlier runs had 2" in command("run", rod.file, "--update").stderr
    rod.edit("[0.0, 1.0]", "0.5", "budget = 16", "budget = 20")
    status = krigflow.run(rod.file, update=True)
    assert (status.state, status.revision, status.completed, len(rod.calls)) == ("complete", 3, 20, 20)
    rows = rows_of(command("export", rod.folder).stdout)
    table = np.array([[row[name] for name in ("span", "load", "modulus", "sag")] for row in rows], float)
    assert table[:, 3] == pytest.approx([sag(*row[:3]) for row in table])
