"""What qualifies a model shows once wherever an answer is read, and ahead of it."""

import json
import runpy
import subprocess
import warnings

import pytest

import krigflow
from krigflow.campaign.start_or_resume import open_ledger
from krigflow.campaign.storage.folder import Campaign
from krigflow.report.progress import warnings_of
from support import commands
from support.commands import in_process

pytestmark = pytest.mark.filterwarnings("ignore:No run has")

UNRUN = "No run has k = 2"
STUDY = """model = "kriging"
existing = ["runs.csv"]
inputs = {{ x = {{ low = 0, high = 1, unit = "{unit}" }}, k = {k} }}
outputs = {{ y = {{ unit = "{unit}" }}, g = {{}} }}
goal = {{ maximize = "y", subject_to = ["g <= 0.5"] }}
"""


def start(folder):
    (folder / "runs.csv").write_text(
        "x,y,g\n" + "".join(f"{i / 7},{(i / 7) ** 2},{i / 7}\n" for i in range(8))
    )
    return change(folder)


def change(folder, k=1, unit="m", **settings):
    (folder / "s.toml").write_text(STUDY.format(k=k, unit=unit))
    return krigflow.run(folder / "s.toml", **settings)


@pytest.fixture(scope="module")
def status(tmp_path_factory):
    start(folder := tmp_path_factory.mktemp("unrun"))
    return change(folder, k=2, update=True)


def test_texts_and_pages_give_it_once_before_the_answer(status):
    model = status.surrogate()
    for text, answer in [
        (in_process("status", status.dir), "Estimated RMSE"),
        (in_process("status", status.dir, "--details"), "Estimated RMSE"),
        (model._repr_html_(), "<table>"),
        (model.describe(), "too few points at the present constants"),
    ]:
        assert text.count(UNRUN) == 1 and text.index(UNRUN) < text.index(answer)
    with open_ledger(status.dir, Campaign.open(status.dir).definition) as ledger:
        assert warnings_of(ledger).startswith("**Warning:**") and "No run has k" in warnings_of(ledger)


@pytest.mark.system
def test_the_report_opens_with_it(status):
    page = krigflow.report(status).read_text()
    assert page.count(UNRUN) == 1 and page.index(UNRUN) < page.index("<section")


def test_it_is_the_first_note_of_every_answer(status):
    notes = [
        json.loads(in_process("optimize", status.dir, "--json"))["notes"],
        krigflow.probability(status, "y > 0.5").notes,
        krigflow.calibrate(status, {"y": [0.25]}, 0.01, samples=200).notes,
    ]
    assert all(each[0].startswith(UNRUN) and "".join(each).count(UNRUN) == 1 for each in notes)


@pytest.mark.system
def test_optimize_prints_it_once_and_first(status):
    command = [commands.KRIGFLOW, "optimize", status.dir]
    printed = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True).stdout
    assert printed.startswith(f"Warning: {UNRUN}") and printed.count(UNRUN) == 1 and "feasible" in printed


def test_it_goes_with_both_exports(status, tmp_path, caplog):
    assert UNRUN not in in_process("export", status.dir) and caplog.text.count(UNRUN) == 1
    status.surrogate().export(tmp_path / "model.py")
    with warnings.catch_warnings(record=True, action="always") as raised:
        exported = runpy.run_path(str(tmp_path / "model.py"))
    assert exported["WARNINGS"] == [str(each.message) for each in raised] == list(status.warnings)


@pytest.mark.parametrize("settings", [{}, {"update": True}, {"update": True, "k": 2}])
def test_a_new_unit_warns_once_that_nothing_is_converted(tmp_path, caplog, settings):
    start(tmp_path)
    for _ in range(2):
        change(tmp_path, unit="mm", **settings)
    for what in ("Input 'x'", "Output 'y'"):
        assert caplog.text.count(f"{what} was in m and is now in mm, but nothing is converted") == 1


@pytest.mark.system
def test_runs_beyond_the_budget_come_first_and_the_figures_agree(tmp_path, server):
    folder = tmp_path / "study"
    first = commands.krigflow("run", "branin", "--dir", folder, "--budget", 8, "--model", "kriging")
    (tmp_path / "points.csv").write_text("x1,x2\n3,3\n")
    more = commands.krigflow("evaluate", folder, tmp_path / "points.csv")
    again = commands.krigflow("rerun", folder, 2)
    for done, runs in ((first, 8), (more, 9), (again, 10)):
        (last,) = [line for line in done.stderr.splitlines() if f" {runs}/{runs} runs" in line]
        assert f" {last.rpartition('error ')[2]} " in done.stdout
    assert more.stdout.startswith("New results:") and again.stdout.startswith("New results:")
    assert "9 of 9 evaluations completed (the budget is 8)" in more.stdout
    assert "9 of 10 runs done" in krigflow.report(folder).read_text()
