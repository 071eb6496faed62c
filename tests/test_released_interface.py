"""Programs written against a released version keep working. The fixture is never regenerated."""

import json
from pathlib import Path

import numpy as np
import pytest

from support import released

RELEASED = json.loads((Path(__file__).parent / "fixtures" / "interface-1.json").read_text())
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(scope="module")
def today():
    return released.interface()


def assert_takes_every_old_call(path, old, new):
    positional = [each[0] for each in old if each[1] in POSITIONAL]
    assert [each[0] for each in new][: len(positional)] == positional, path
    by_name = {name: (kind, default) for name, kind, default in new}
    for name, kind, default in old:
        new_kind, new_default = by_name.pop(name)
        assert new_kind == kind and default in (None, new_default), (path, name)
    required = [name for name, (kind, default) in by_name.items() if default is None and "VAR" not in kind]
    assert not required, path


def test_names_and_problems_remain(today):
    for key in ("names", "problems"):
        assert set(RELEASED[key]) <= set(today[key])


def test_functions_take_their_old_arguments(today):
    for path, old in RELEASED["functions"].items():
        assert_takes_every_old_call(path, old, today["functions"][path])


def test_classes_keep_their_paths_members_and_keys(today):
    for path, members in RELEASED["classes"].items():
        assert set(members) <= set(today["classes"][path]), path
        for name, old in members.items():
            if old is not None:
                assert_takes_every_old_call(f"{path}.{name}", old, today["classes"][path][name])


def test_commands_keep_their_arguments_and_flags(today):
    for name, old in RELEASED["commands"].items():
        new = today["commands"][name]
        assert set(old["flags"]) <= set(new["flags"]), name
        assert sum(new["arguments"]) <= sum(old["arguments"]) and len(old["arguments"]) <= len(
            new["arguments"]
        )


@pytest.mark.parametrize("strategy", released.STRATEGIES)
def test_each_strategy_takes_the_points_that_it_took(strategy):
    np.testing.assert_allclose(released.points_taken(strategy), RELEASED["points"][strategy], atol=1e-6)
