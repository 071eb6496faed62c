"""No command loses a result, pays for it twice, or answers from a stale model."""

import json
import shutil
from contextlib import closing

import pytest

import krigflow
from krigflow.campaign.revise.sources import Source
from krigflow.campaign.simulator import must_run_again, simulator_of
from krigflow.errors import CampaignError, InputError
from krigflow.flows import campaign as flows, launch
from krigflow.simulators.spec import Pattern
from support.commands import in_process, rows_of
from support.kills import killed_at
from support.rod import DEFINITION, Rod, sag

pytestmark = pytest.mark.filterwarnings("ignore:No run has")

SAG = r"'SAG (\S+)'"
MASS = ('outputs = ["sag"]', 'outputs = ["sag", "mass"]', "sag = '", "mass = 'MASS (\\S+)'\nsag = '")
FAIL_ON = ("templates =", 'fail_on = "MARGIN"\ntemplates =')


@pytest.fixture
def rod(tmp_path, caplog):
    caplog.set_level("INFO", "krigflow")
    return Rod(tmp_path)


@pytest.fixture
def no_server(monkeypatch):
    """The real loop, without the wait for a Prefect server."""
    monkeypatch.setattr(launch, "run_with_server", flows.run_unrecorded)


def undone(pairs):
    return [text for new, old in zip(pairs[::2], pairs[1::2], strict=True) for text in (old, new)]


def without_folders(rod):
    shutil.rmtree(rod.folder / "runs")
    return rod


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def status_of(folder):
    return json.loads(in_process("status", folder, "--json"))


def test_an_update_that_can_read_no_folder_is_refused(rod):
    rows = rod.run(4).rows()
    with pytest.raises(
        InputError, match=r"'sag' can be read from none of the 4 run folders.*Nothing was changed"
    ):
        rod.update("SAG (", "SGA (")
    assert rod.rows() == rows == rod.update("SGA (", "SAG +(").rows() and len(rod.calls) == 4


def test_a_respelt_pattern_keeps_the_values_of_deleted_folders(rod, caplog):
    rows = without_folders(rod.run(4)).rows()
    assert rod.update(SAG, r"'^SAG\s+([-+.\de]+)'").rows() == rows
    assert "could not be read again for runs 1-4, which keep their values" in caplog.text


def test_values_of_another_meaning_leave_the_model_and_come_back(rod, caplog):
    rows = without_folders(rod.run(9)).rows()
    assert not any("sag" in row for row in rod.update("'SAG (", "'MASS (").rows().values())
    assert "--update --keep-values sag" in caplog.text
    assert rod.update("'MASS (", "'SAG (").rows() == rows
    rod.update("'SAG (", "'MASS (")
    assert rod.run(update=True, keep_values=["sag"]).rows() == rows and len(rod.calls) == 9


def test_the_folders_that_are_left_show_whether_the_meaning_changed(rod):
    rows = rod.run(4).rows()
    shutil.rmtree(rod.folder / "runs" / "2")
    assert rod.update(SAG, r"'AG (\S+)'").rows() == rows
    changed = rod.update("'AG (", "'MASS (").rows()
    assert "sag" not in changed[2] and changed[1]["sag"] == pytest.approx(3 * rows[1]["span"])


def test_runs_whose_values_are_all_set_aside_are_no_crashes(rod, no_server):
    without_folders(rod.run(9)).edit("'SAG (", "'MASS (")
    status = krigflow.run(rod.file, update=True, budget=12)
    assert (status.state, status.completed, len(rod.calls)) == ("complete", 3, 12)


@pytest.mark.parametrize(
    ("other", "is_same"),
    [
        (r"^\s*MAX +STRESS\s*[=:]\s*([-+]?\d+(?:\.\d*)?)", True),
        (r"(?i)max stress = (?P<value>\S+).*", True),
        (r"MAX STRESS = \S+ (\S+)", False),
        (r"MIN STRESS = (\S+)", False),
        (r"MAX STRESS = (\S+) MPa", False),
        (r"MAX STRESS.* (\S+)$", False),
        (r"max stress = (\S+)", False),
        (r"MAX STRESS' = (\S+)", False),
        (r"MAX \|STRESS\| = (\S+)", False),
        (r"MAX STRESS = -(\S+)", False),
    ],
)
def test_a_pattern_is_restated_only_with_the_same_words_and_field(other, is_same):
    old, new = (
        Source(Pattern(pattern=each), None, None, None, None, (), (), "")
        for each in (r"MAX STRESS = (\S+)", other)
    )
    assert new.restates(old) == is_same


def test_a_dropped_output_returns_with_its_values(rod):
    rod.edit(*MASS)
    rows = without_folders(rod.run(4)).rows()
    assert "mass" not in rod.update(*undone(MASS)).rows()[1]
    assert rod.update(*MASS).rows() == rows


@pytest.mark.parametrize("keeps_folders", [True, False])
def test_runs_that_fail_on_rejected_as_they_ran_all_return(rod, keeps_folders):
    rod.edit(*FAIL_ON)
    failed = {each.run.id for each in rod.run(6).campaign.evaluations() if not each.ok}
    if not keeps_folders:
        without_folders(rod)
    rows = rod.update(*undone(FAIL_ON)).rows()
    assert failed and all(row["sag"] == pytest.approx(sag(row["span"], row["load"])) for row in rows.values())
    assert {each.run.id for each in rod.update(*FAIL_ON).campaign.evaluations() if not each.ok} == failed


def test_a_new_fail_on_says_that_nothing_could_be_checked(rod, caplog):
    without_folders(rod.run(4)).update(*FAIL_ON)
    assert "Nothing could be checked against the new" in caplog.text


def test_a_typo_that_fails_every_run_costs_no_second_run(rod, no_server):
    rod.edit("SAG (", "SGA (", "budget = 60", "budget = 6\nmax_failures = 3\nworkers = 1")
    for attempt in (lambda: krigflow.run(rod.file), lambda: krigflow.resume(rod.folder)):
        with pytest.raises(CampaignError, match="ended well in runs 1-3"):
            attempt()
    assert len(rod.calls) == 3
    rod.edit("SGA (", "SAG (")
    assert (krigflow.resume(rod.folder).completed, len(rod.calls)) == (6, 6)


@pytest.mark.parametrize(
    "edit",
    [
        ("span = [1.0, 2.0]", "span = 1.5\nheat = { low = 0, high = 9, was = 2 }"),
        ("load = [0.0, 1.0]", "force = { low = 0, high = 2, renamed_from = 'load' }\nload2 = 1"),
        ("modulus = 2", "modulus = 3", "budget = 60", "budget = 90"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*placeholder")
def test_the_old_definition_undoes_an_update_of_the_inputs(rod, edit):
    rows, text, deck = rod.run(5).rows(), rod.file.read_text(), rod.deck.read_text()
    if "force" in edit[1]:
        rod.edit("{{ load }}", "{{ force }}", deck=True)
    rod.edit(*edit)
    in_process("ask", rod.file, "--update", "-n", 2)
    rod.file.write_text(text)
    rod.deck.write_text(deck)
    with rod.open(update=True) as ledger:
        assert ledger.definition.free_inputs == 2
    assert rod.rows() == rows


def test_check_shows_the_plan_and_changes_nothing(rod):
    rod.run(6).edit(*MASS, *FAIL_ON)
    in_process("ask", rod.folder, "-n", 1)
    before = contents(rod.folder)
    plan = in_process("run", rod.file, "--update", "--check")
    assert contents(rod.folder) == before and len(rod.calls) == 6
    for words in (
        "All 6 runs so far are kept",
        "folders of 6 runs",
        "count as failed",
        "paid for: the pending runs 7",
    ):
        assert words in plan
    assert all(line in plan for line in rod.run(update=True).campaign.revisions[-1].changes)


class Told:
    """A campaign of y = x * c whose runs are made elsewhere."""

    def __init__(self, home, outputs='["y"]'):
        self.file, self.folder, self.table = home / "t.toml", home / "t.campaign", home / "t.csv"
        self.write(outputs=outputs)

    def write(self, c=2, outputs='["y"]'):
        self.file.write_text(f'outputs = {outputs}\nmodel = "kriging"\n[inputs]\nx = [0, 1]\nc = {c}\n')

    def ask(self, *flags):
        return rows_of(in_process("ask", self.file, *flags))

    def tell(self, header, rows, *flags):
        self.table.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
        return in_process("tell", self.folder, self.table, *flags)

    def rows(self):
        return rows_of(in_process("export", self.folder))


@pytest.mark.parametrize("header", ["id,x,y", "id,y", "x,y"])
def test_a_told_row_has_the_constants_that_it_was_asked_with(tmp_path, header):
    told = Told(tmp_path)
    asked = [row | {"y": 2 * float(row["x"])} for row in told.ask("-n", 3)]
    told.write(c=3)
    told.ask("--update", "--pending")
    for _ in ("once", "again"):
        told.tell(header, [[row[name] for name in header.split(",")] for row in asked])
        assert [(row["id"], float(row["c"])) for row in told.rows()] == [("1", 2), ("2", 2), ("3", 2)]
    status = status_of(told.folder)
    assert status["pending"] == 0 and "No run has c = 3" in status["warnings"][0]
    assert json.loads((told.folder / "model.json").read_text())["warnings"] == status["warnings"]


@pytest.mark.parametrize("header", ["id", "remark"])
def test_a_result_told_for_a_withdrawn_run_has_its_constants(rod, header):
    (asked,) = rows_of(in_process("ask", rod.run(4).folder, "-n", 1))
    rod.update("modulus = 2", "modulus = 3")
    table = rod.file.with_name("told.csv")
    table.write_text(f"{header},span,load,sag\n5,{asked['span']},{asked['load']},1.5")
    in_process("tell", rod.folder, table)
    assert rod.rows()[5]["modulus"] == 2 and status_of(rod.folder)["pending"] == 0


def test_a_table_told_again_in_fewer_digits_adds_no_run(tmp_path, caplog):
    told = Told(tmp_path)
    rows = [(x := float(row["x"]), 2 * x + 1 / 3) for row in told.ask("-n", 5)]
    told.tell("x,y", rows)
    krigflow.exclude(told.folder, 2)
    assert "5 already known" in told.tell("x,y", [(f"{x:.6g}", f"{y:.6g}") for x, y in rows])
    told.tell("x,y", [(f"{rows[1][0]:.4g}", 7)])
    assert "other results at the inputs of run(s) 2" in caplog.text


def test_a_told_run_that_lacked_one_output_returns_once_that_is_dropped(tmp_path):
    told = Told(tmp_path, '["y", "z"]')
    told.ask("-n", 3)
    told.tell("id,y,z", [(1, 1, 4), (2, 2, ""), (3, 3, 6)])
    before = told.rows()
    told.write(outputs='["y"]')
    told.ask("--update", "--pending")
    assert [(row["status"], row["y"]) for row in told.rows()] == [("ok", f"{y}.0") for y in (1, 2, 3)]
    told.write(outputs='["y", "z"]')
    told.ask("--update", "--pending")
    assert told.rows() == before and before[1]["status"] == "failed"


@pytest.mark.filterwarnings("ignore:The saved model")
def test_wherever_an_exclusion_is_killed_no_reader_uses_the_outlier_in_silence(tmp_path):
    told = Told(tmp_path)
    told.ask("-n", 1)
    told.tell("x,y", [(x / 8, 100 if x == 4 else (x / 8) ** 2) for x in range(9)])
    refitted = 0
    for write in range(99):
        copy = shutil.copytree(told.folder, tmp_path / str(write))
        was_killed = killed_at(write, lambda: krigflow.exclude(copy, 6))  # noqa: B023
        status = status_of(copy)
        for place in (copy, copy / "model.json"):
            model = krigflow.load(place)
            assert model.predict([0.5]) == pytest.approx(0.25 if status["excluded"] else 100, abs=1e-3)
        refitted += bool(model.warnings)
        assert bool(status["errors"]) != bool(status["warnings"])
        if not was_killed:
            break
    assert refitted and not model.warnings


def test_a_contradiction_stays_until_the_user_resolves_it(rod, tmp_path):
    rod.run(10).edit("(span * span", "(5 + span * span", deck=True)
    rod.run(2).edit("span = [1.0, 2.0]", "span = [1.0, 2.1]")
    in_process("ask", rod.file, "--update", "--budget", 70)
    assert "contradict each other: 1-10 and" in status_of(rod.folder)["warnings"][0]
    with pytest.warns(UserWarning, match="contradict each other"):
        krigflow.load(shutil.copy(rod.folder / "model.json", tmp_path / "copy.json"))
    assert not krigflow.exclude(rod.folder, [11, 12]).warnings
    assert krigflow.exclude(rod.folder, [11, 12], undo=True).warnings
    with rod.open(keep_both=True):
        assert not json.loads((rod.folder / "model.json").read_text())["warnings"]
    assert not status_of(rod.folder)["warnings"]


WEIGHT = ('"mass"]', '"weight"]', "mass = '", "weight = '")


def test_an_output_that_was_renamed_and_then_dropped_returns_under_either_name(rod):
    rod.edit(*MASS)
    first, rows = rod.file.read_text(), without_folders(rod.run(4)).rows()
    second, renamed = rod.update(*WEIGHT).file.read_text(), rod.rows()
    for text, expected in ((first, rows), (second, renamed)):
        rod.file.write_text(DEFINITION)
        rod.run(update=True).file.write_text(text)
        assert rod.run(update=True).rows() == expected


def test_a_respelling_keeps_a_value_that_the_same_spelling_once_set_aside(rod):
    respelt = r"'SAG +(\S+)'"
    rows = without_folders(rod.run(4)).rows()
    rod.update(SAG, r"'MASS (\S+)'").update(r"'MASS (\S+)'", respelt).update(respelt, SAG)
    assert rod.rows() == rows == rod.update(SAG, respelt).rows()


def test_keep_values_takes_the_last_reading_after_an_update_was_undone(rod):
    rod.run(4).update("'SAG (", "'MASS (")
    rows = rod.update("'MASS (", "'SAG (").rows()
    without_folders(rod).update("'SAG (", "'DROOP (")
    assert rod.run(update=True, keep_values=["sag"]).rows() == rows


def test_an_id_stands_for_its_own_correction_among_several_at_one_point(tmp_path):
    told = Told(tmp_path)
    told.ask("-n", 1)
    told.tell("x,y", [(0.5, 1), (0.5, 2), (0.9, 3)])
    for id_, y in ((2, 10), (3, 20), (3, 20), (3, 21)):
        told.tell("id,y", [(id_, y)], "--replace")
    assert [row["y"] for row in told.rows() if row["status"] == "ok"] == ["3.0", "10.0", "21.0"]


def test_export_shows_a_curve_that_only_excluded_runs_have(tmp_path):
    told = Told(tmp_path, '{ y = {}, u = { over = "t", optional = true } }')
    told.ask("-n", 1)
    told.tell("x,y,u_0,u_1", [(0.2, 1, 5, 6), (0.4, 2, "", ""), (0.6, 3, "", "")])
    krigflow.exclude(told.folder, 2)
    assert told.rows()[0]["u_1"] == "6.0"


def test_a_value_kept_against_its_own_folder_is_named_until_the_user_settles_it(rod):
    rows = rod.run(4).rows()
    (rod.folder / "runs" / "2" / "stdout.log").write_text("SAG\n")
    assert rod.update(SAG, r"'^SAG +(\S+)'").rows() == rows
    rod.update("span = [1.0, 2.0]", "span = [1.0, 3.0]", *MASS)
    assert "earlier values of runs 2, whose folders cannot be read" in status_of(rod.folder)["warnings"][0]
    rod.run(update=True, keep_values=["sag"])
    assert not status_of(rod.folder)["warnings"]


def test_a_told_run_that_lacks_an_output_is_not_run_again_unasked(rod):
    rod.edit(*MASS)
    (asked,) = rows_of(in_process("ask", rod.run(4).folder, "-n", 1))
    table = rod.file.with_name("told.csv")
    table.write_text(f"id,sag,mass\n{asked['id']},1.5,\n")
    in_process("tell", rod.folder, table)
    with rod.open() as ledger, closing(simulator_of(ledger.definition)) as simulator:
        told = ledger.ended()[-1]
        assert not told.ok and must_run_again(rod.folder, [told], simulator) == []
