import click
import pytest

from krigflow.campaign.config.definition import Definition, Key
from krigflow.cli.running import run
from support.rod import Rod

FLAGS = {
    "target_error": 0.05,
    "max_time": 8 * 3600,
    "asynchronous": True,
    "screening_threshold": 0.2,
    "model_options": {"kernel": "matern52"},
    "workers": 3,
    "seed": 5,
}


def definition_after(rod, **flags):
    with rod.open(**flags):
        return rod.campaign.definition


def test_every_flag_outlasts_a_command_without_it(tmp_path):
    rod = Rod(tmp_path)
    definition_after(rod, **FLAGS)
    for _ in range(2):
        assert definition_after(rod).model_dump(include=set(FLAGS)) == FLAGS
    dropped = definition_after(rod, target_error="none", max_time="none", asynchronous=False)
    assert (dropped.target_error, dropped.max_time, dropped.asynchronous) == (None, None, False)


def test_a_line_deleted_from_the_file_is_forgotten(tmp_path):
    rod = Rod(tmp_path)
    rod.edit("budget", "target_error = 0.1\nbudget")
    assert definition_after(rod).target_error == pytest.approx(0.1)
    rod.edit("target_error = 0.1\n", "")
    assert definition_after(rod).target_error is None


def test_every_flag_that_sets_a_key_is_declared_as_one():
    keys = {name for name, field in Definition.model_fields.items() if not field.exclude}
    flags = {each.name for each in run.params if isinstance(each, click.Option)}
    assert set(FLAGS) <= flags & keys <= set(Definition.keys_that_are(Key.FLAG))
