"""A goal written here, outside the package, works wherever the built-in ones do."""

import json
import re
import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pytest

import krigflow
from support.commands import in_process, rows_of


@dataclass(frozen=True)
class Crossing(krigflow.Answer):
    value: float
    miss: float
    notes: tuple = ()

    def describe(self):
        return f"The level is reached at {self.value:.3f}."

    def details(self):
        return [f"The nearest run misses by {self.miss:.1g}."]


class Nearest(krigflow.Strategy):
    goal = "Level"

    def criterion(self, context):
        options = context.goal.options
        return lambda Z: -np.abs(context.models[options.output].model.mean(Z) - options.level)


class LevelOptions(krigflow.Options):
    output: str
    level: float = 0.0


class Level(krigflow.Question):
    """Where an output of one input reaches a level."""

    options_type = LevelOptions
    answer_type = Crossing
    settled = "The crossing has stopped moving."

    @property
    def outputs(self):
        return (self.options.output,)

    def strategy(self):
        return Nearest

    def answer(self, surrogate, data, seed):
        X = data.space.from_unit(np.linspace(0, 1, 4001)[:, None])
        misses = np.abs(surrogate.predict_named(X)[self.options.output] - self.options.level)
        nearest = np.nanmin(np.abs(data.values[self.options.output] - self.options.level))
        notes = ("Some runs crashed.",) * (not data.succeeded.all())
        return Crossing(X[misses.argmin(), 0], nearest, notes)

    def is_settled(self, history):
        values = [each.answer.value for each in history[-3:] if each.answer]
        return len(values) == 3 and np.ptp(values) < 1e-3


def cubic(x):
    return {"y": x**3 + x}


SENTENCE = "The level is reached at 1.000."
DEFINITION = f"""outputs = ["y"]
budget = 20
model = "kriging"
initial = 4
inputs = {{ x = [0, 2] }}
[goal]
name = "{__file__}:Level"
output = "y"
level = 2
"""


def run_by_hand(folder, text=DEFINITION):
    (folder / "level.toml").write_text(text)
    study, table = folder / "study", folder / "results.csv"
    while rows := rows_of(in_process("ask", folder / "level.toml", "--dir", study)):
        lines = [f"{row['id']},{cubic(float(row['x']))['y']}" for row in rows]
        table.write_text("\n".join(["id,y", *lines]))
        in_process("tell", study, table)
    return study


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return run_by_hand(tmp_path_factory.mktemp("level"))


def test_a_learner_follows_its_strategy_and_gives_its_answer():
    learner = krigflow.Learner({"x": (0, 2)}, model="kriging", initial=4, goal=Level(output="y", level=2))
    assert learner.answer() is None
    for _ in range(4):
        X = learner.ask()
        learner.tell(X, cubic(X[:, 0])["y"])
    assert [each.criterion for each in learner.proposals[4:]] == ["Nearest"] * 3
    assert learner.answer().describe() == SENTENCE
    learner.tell([0.01], np.nan)
    assert learner.answer().notes == ("Some runs crashed.",)


def test_a_campaign_stops_by_its_rule_and_status_shows_its_answer(study):
    status = json.loads(in_process("status", study, "--json"))
    assert (status["state"], status["reason"]) == ("complete", Level.settled)
    assert status["completed"] < 20 and status["goal"]["value"] == pytest.approx(1, abs=1e-3)
    assert f"{SENTENCE}\n  The nearest run misses by" in in_process("status", study)


def test_the_report_shows_its_answer_its_table_and_a_picture(study):
    section = re.search(r'id="goal".*?</section>', krigflow.report(study).read_text(), re.S)[0]
    assert SENTENCE in re.sub("<.*?>", "", section)
    assert "<td>miss</td>" in section and "data:image/png" in section


@pytest.mark.parametrize("command", [("status", "."), ("report", "model.json")])
def test_commands_that_may_be_given_a_strangers_folder_do_not_import_it(study, command):
    program = (
        "import sys; from krigflow.cli.main import krigflow; krigflow(sys.argv[1:], standalone_mode=False);"
    )
    check = "assert not [name for name in sys.modules if 'own_goal' in name]"
    done = subprocess.run(
        [sys.executable, "-c", program + check, *command], cwd=study, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    shown = done.stdout if command[0] == "status" else (study / "report.html").read_text()
    assert SENTENCE in re.sub("<.*?>", "", shown)


def test_other_options_need_update_and_change_the_answer(tmp_path):
    study, file = run_by_hand(tmp_path), tmp_path / "level.toml"
    file.write_text(DEFINITION.replace("level = 2", "level = 0.625"))
    with pytest.raises(krigflow.InputError, match=r"goal: was .*level = 2.*now .*level = 0\.625"):
        in_process("ask", file, "--dir", study)
    assert rows_of(in_process("ask", file, "--dir", study, "--update"))
    assert json.loads(in_process("status", study, "--json"))["goal"]["value"] == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(
    ("goal", "message"),
    [
        ({"name": Level, "output": "z"}, "there is no output 'z'"),
        ({"name": Level, "output": "y", "levle": 1}, "no setting 'levle'"),
        ({"name": Level, "output": "y", "minimize": "y"}, "exactly one of"),
        ({"name": "optimum"}, "minimize or maximize"),
        ({"name": Nearest}, "subclass of krigflow.Question"),
        (type("Mute", (krigflow.Question,), {}), "must define answer"),
    ],
)
def test_a_faulty_goal_is_refused_before_any_run(goal, message):
    with pytest.raises(krigflow.InputError, match=message):
        krigflow.Learner([(0, 1)], outputs=["y"], goal=goal)


@pytest.mark.system
def test_a_flow_runs_it(tmp_path, server):
    keys = {"inputs": {"x": [0, 2]}, "outputs": ["y"], "initial": 4, "model": "kriging", "dir": tmp_path}
    status = krigflow.run(lambda x: x**3 + x, goal=Level(output="y", level=2), **keys)
    assert (status.reason, status.goal["sentence"]) == (Level.settled, SENTENCE)
