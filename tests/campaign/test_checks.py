"""A campaign tries the user's own classes before it pays for a run, and not again."""

import pytest

import krigflow
from support import commands
from support.commands import in_process

CLASSES = """from dataclasses import dataclass
import krigflow

class Broken(krigflow.Strategy):
    def criterion(self, context):
        return context.model

class Noted(krigflow.Strategy):
    def criterion(self, context):
        with open(__file__ + ".calls", "a") as calls:
            calls.write("x")
        return lambda Z: Z[:, 0]

@dataclass(frozen=True)
class Count(krigflow.Answer):
    value: int
    def describe(self):
        return "Counted."

class Restless(krigflow.Question):
    answer_type = Count
    def answer(self, surrogate, data, seed):
        return Count(len(data))
    def is_settled(self, history):
        return history[-1].answer.total > 9

class Late(krigflow.Strategy):
    def criterion(self, context):
        return [lambda Z: Z[:, 0]][context.iteration - 1]
"""


def study(folder, line=""):
    (folder / "own.py").write_text(CLASSES)
    (folder / "s.toml").write_text(f'{line}\nmodel = "kriging"\nbudget = 8\nsimulator.builtin = "branin"\n')
    return folder / "s.toml"


@pytest.mark.parametrize("command", [("run", "--check"), ("run",), ("ask",)])
@pytest.mark.parametrize(
    ("key", "place"),
    [
        ('strategy = "own.py:Broken"', "line 6, in Broken"),
        ('goal.name = "own.py:Restless"', "line 25, in Restless"),
    ],
)
def test_a_faulty_class_is_refused_and_leaves_no_folder(tmp_path, command, key, place):
    with pytest.raises(krigflow.InputError, match=f"own.py, {place}.*AttributeError"):
        in_process(*command, study(tmp_path, key))
    assert not (tmp_path / "s.campaign").exists()


def test_an_update_that_brings_a_faulty_class_changes_nothing(tmp_path):
    in_process("ask", study(tmp_path))
    for command in (("ask",), ("run", "--check")):
        with pytest.raises(krigflow.InputError, match=r"(?s)line 6, in Broken.*Nothing was changed"):
            in_process(*command, study(tmp_path, 'strategy = "own.py:Broken"'), "--update")


def test_only_the_first_command_makes_the_trial(tmp_path):
    file = study(tmp_path, 'strategy = "own.py:Noted"')
    for place in (file, file, tmp_path / "s.campaign"):
        in_process("ask", place, "--pending")
        assert (tmp_path / "own.py.calls").read_text() == "x"


@pytest.mark.system
def test_an_error_in_mid_campaign_is_a_message_and_keeps_the_runs(tmp_path, server):
    failed = commands.krigflow("run", study(tmp_path, 'strategy = "own.py:Late"'), expect=2)
    assert "own.py, line 29, in Late.criterion: IndexError" in failed.stderr
    assert commands.status(tmp_path / "s.campaign")["completed"] == 5
