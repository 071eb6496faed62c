import pytest

import krigflow
from support.commands import in_process, krigflow as command
from support.rod import Rod

HARMLESS = ("BEGIN {", "# a remark\nBEGIN {")
HARMFUL = ("/ modulus", "/ modulus * 1.3")


@pytest.mark.system
def test_a_harmless_edit_is_named_and_shown_and_stops_nothing(rod, caplog):
    rod.edit(*HARMLESS, deck=True)
    assert rod.run(4).run(4).campaign.progress().state != "failed"
    krigflow.exclude(rod.folder, 1)
    krigflow.exclude(rod.folder, 1, undo=True)
    assert caplog.text.count("has changed since its last run: deck.awk") == 1
    assert "runs 1-10; runs 11-18 after a change of deck.awk" in in_process("status", rod.folder)
    assert "11-18" in krigflow.report(rod.folder).read_text()


def test_contradicting_results_stop_the_campaign_until_the_user_chooses(rod):
    rod.edit(*HARMFUL, deck=True)
    progress = rod.run(2).run(2).campaign.progress()
    assert (progress.state, len(rod.calls)) == ("failed", 12)
    for advice in ("deck.awk", f"exclude {rod.folder} 1-10", f"rerun {rod.folder} 1-10", "--keep-both"):
        assert advice in progress.reason
    with pytest.warns(UserWarning, match="contradict each other"):
        krigflow.load(rod.folder)
    assert len(rod.run(2, keep_both=True).run(1).calls) == 15


@pytest.mark.parametrize("ids", [range(1, 11), (11, 12)])
def test_excluding_either_version_lets_it_go_on(rod, ids):
    rod.edit(*HARMFUL, deck=True)
    assert rod.run(2).campaign.progress().state == "failed"
    status = krigflow.exclude(rod.folder, ids)
    assert (status.state, status.versions) == ("paused", ())


@pytest.mark.system
@pytest.mark.parametrize("mode", ["--synchronous", "--asynchronous"])
def test_the_command_stops_within_a_few_runs_and_rerun_mends_it(tmp_path, server, mode):
    rod = Rod(tmp_path)
    command("run", rod.file, "--budget", 12, "--workers", 2, mode)
    rod.edit(*HARMFUL, deck=True)
    assert "contradict" in command("resume", rod.folder, "--budget", 40, expect=1).stderr
    new = len(rod.calls) - 12
    assert 2 <= new <= 6
    command("rerun", rod.folder, "1-12")
    status = krigflow.resume(rod.folder, budget=32)
    assert (status.state, status.completed, status.excluded, status.versions) == ("complete", 20, 12, ())
