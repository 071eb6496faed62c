"""What `--check` makes of a trial run that ends well and is not to be trusted."""

import json
import tempfile

import pytest

from krigflow import CampaignError
from support.commands import in_process


@pytest.fixture
def check(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))

    def check(script, output="{}"):
        command = json.dumps(["sh", "-c", script])
        text = f"outputs.y = {output}\ninputs.a = [0, 1]\nsimulator.command = {command}\n"
        (tmp_path / "job.toml").write_text(text)
        return in_process("run", tmp_path / "job.toml", "--check")

    return check


def test_a_death_behind_a_script_fails_the_check(check):
    with pytest.raises(CampaignError, match=r"log.solver says .*SIGSEGV.*steps"):
        check("echo Segmentation fault > log.solver; echo 1 > results.json")


@pytest.mark.parametrize(
    ("result", "output", "named"),
    [("-2.3e151", "{}", "y = -2.3e+151"), ("[0,4e99]", "{ grid = 2 }", "y = 2e+99"), ("6e23", "{}", None)],
)
def test_an_absurd_value_is_named(check, caplog, result, output, named):
    check(f"echo '{result}' > results.json", output)
    assert [named in message for message in caplog.messages] == [True] * bool(named)
