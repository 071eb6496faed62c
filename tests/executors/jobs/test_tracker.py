"""Detached passes against a stand-in queue, for the mishaps that a real one cannot be made to have."""

import logging
import os
import shutil
import time

import numpy as np
import pytest

import krigflow
from krigflow.campaign.storage.folder import read_progress
from krigflow.campaign.storage.jobs import runs_in_queue
from krigflow.executors.background import in_background
from krigflow.executors.jobs.cancel import cancel_campaign
from krigflow.executors.jobs.listing import read_jobs
from krigflow.simulators.simulator import Simulator
from support.campaigns import calls, evaluations, points, write_project
from support.commands import started
from support.processes import wait_until
from support.queues import queue, records, write_jobs_project  # noqa: F401

# ruff: noqa: F811

pytestmark = pytest.mark.system

TWO = "budget = 6\ninitial = 4\nworkers = 2"
NO_GRACE = "poll_interval = 1e-6"
PLANE = "return a + 2 * b"


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "job.campaign"


def one_pass(project):
    return krigflow.run(project / "job.toml", detach=True)


def begin(project, keys="", top=TWO, body=PLANE):
    write_jobs_project(project, keys, top=top, body=body)
    return one_pass(project)


def test_passes_take_the_points_of_an_unbroken_campaign(queue, tmp_path, folder, server):
    top = "budget = 8\ninitial = 4\nworkers = 2"
    write_jobs_project(tmp_path, top=top)
    while (status := one_pass(tmp_path)).state == "paused":
        assert len(queue.runs("PENDING")) <= 2
        queue.run(queue.runs("PENDING")[-1])
    assert (status.state, status.completed, sorted(queue.runs())) == ("complete", 8, [*range(1, 9)])
    unbroken = krigflow.run(write_project(tmp_path / "local", top=top))
    assert points(folder) == points(unbroken.dir)
    assert status.errors == unbroken.errors
    assert records(folder) == {}


def test_passes_pursue_a_goal_as_an_unbroken_campaign_does(queue, tmp_path, folder, server):
    project = {"top": f'{TWO}\ngoal = {{ minimize = "y" }}', "body": "return (a - 0.3) ** 2 + b"}
    write_jobs_project(tmp_path, **project)
    while (status := one_pass(tmp_path)).state == "paused":
        queue.run(queue.runs("PENDING")[0])
    best = min(evaluations(folder), key=lambda each: each.outcome.outputs["y"])
    assert (status.state, status.strategy, status.goal["run"]) == ("complete", "optimum", best.run.id)
    unbroken = krigflow.run(write_project(tmp_path / "local", **project))
    assert (points(folder), status.goal) == (points(unbroken.dir), unbroken.goal)


def test_a_cancelled_campaign_is_no_longer_detached(queue, tmp_path, folder):
    begin(tmp_path)
    assert read_progress(folder).cause == "detached"
    cancel_campaign(folder)
    assert read_progress(folder).cause == "interrupted"


def test_an_asynchronous_pass_refills_each_free_place_with_one_query(queue, tmp_path):
    begin(tmp_path, top="budget = 9\ninitial = 4\nworkers = 5\nasynchronous = true")
    assert queue.runs("PENDING") == [1, 2, 3, 4, 5]
    for run_id in (1, 2, 4):
        queue.run(run_id)
    assert one_pass(tmp_path).completed == 3
    assert queue.runs("PENDING") == [3, 5, 6, 7, 8]
    assert len(queue.calls("squeue")) == 2


@pytest.mark.parametrize("hook", ["before-sbatch", "after-sbatch"])
@pytest.mark.parametrize("victims", ["driver", "driver and sbatch"])
def test_a_kill_during_a_submission_leads_to_one_job(queue, tmp_path, folder, hook, victims):
    job = write_jobs_project(tmp_path, NO_GRACE, top=TWO)
    queue.step_in(
        hook, "echo $PPID > waiting.new; mv waiting.new waiting; while [ ! -e go ]; do sleep 0.05; done"
    )
    with started("run", job, "--detach") as driver:
        wait_until((queue.folder / "waiting").exists)
        driver.kill()
    queue.step_in(hook, None)
    assert runs_in_queue(folder) == {1}
    if victims != "driver":
        os.killpg(int((queue.folder / "waiting").read_text()), 9)
    for _ in range(3):
        one_pass(tmp_path)
    (queue.folder / "go").touch()
    wait_until(lambda: one_pass(tmp_path) and all(each.job_id for each in records(folder).values()))
    assert sorted(queue.runs()) == [1, 2]


def test_a_job_accepted_although_sbatch_timed_out_is_found_by_its_name(queue, tmp_path, folder):
    queue.step_in("after-sbatch", "echo 'sbatch: error: Socket timed out on send/recv operation' >&2; exit 1")
    assert begin(tmp_path).state == "paused"
    queue.step_in("after-sbatch", None)
    one_pass(tmp_path)
    assert queue.runs() == [1, 2]
    assert records(folder)[1].job_id == "1"


def test_a_silent_queue_loses_no_job_and_gets_no_new_one(queue, tmp_path):
    begin(tmp_path, NO_GRACE)
    queue.run(1)
    queue.step_in("before-squeue", "echo 'Unable to contact slurm controller' >&2; exit 1")
    for _ in range(3):
        with pytest.raises(krigflow.CampaignError, match=r"did not answer.*Unable to contact"):
            one_pass(tmp_path)
    assert len(evaluations(tmp_path / "job.campaign")) == 1
    jobs, trouble = read_jobs(tmp_path / "job.campaign")
    assert [(job.evaluation, job.state) for job in jobs] == [(2, "queued")]
    assert "Unable to contact" in trouble
    with pytest.raises(krigflow.CampaignError, match="could not be cancelled"):
        cancel_campaign(tmp_path / "job.campaign")
    queue.step_in("before-squeue", None)
    one_pass(tmp_path)
    assert queue.runs() == [1, 2, 3]


def test_a_receipt_that_shows_late_is_waited_for(queue, tmp_path, folder):
    begin(tmp_path)
    queue.run(1)
    hidden = (folder / "runs/1/outcome.json").rename(tmp_path / "not yet visible")
    one_pass(tmp_path), one_pass(tmp_path)
    hidden.rename(folder / "runs/1/outcome.json")
    assert one_pass(tmp_path).completed == 1
    assert queue.runs() == [1, 2, 3]


@pytest.mark.parametrize(
    ("state", "log", "cause"),
    [
        ("PREEMPTED", "", "was preempted"),
        ("NODE_FAIL", "", "lost its node"),
        ("OUT_OF_MEMORY", "", "ran out of memory"),
        (
            None,
            "slurmstepd: error: *** JOB 1 ON n1 CANCELLED AT 2026 DUE TO TIME LIMIT ***",
            "ran out of time",
        ),
        (None, "slurmstepd: error: Detected 1 oom_kill event in StepId=1.batch.", "ran out of memory"),
        (None, "=>> PBS: job killed: walltime 3612 exceeded limit 3600", "ran out of time"),
        (None, "TERM_MEMLIMIT: job killed after reaching LSF memory usage limit.", "ran out of memory"),
    ],
)
def test_what_the_queue_did_is_no_failure_even_if_the_job_recorded_one(
    queue, tmp_path, folder, state, log, cause
):
    begin(tmp_path, body="raise RuntimeError('a rank died')")
    queue.run(1, state, log)
    queue.run(2)
    one_pass(tmp_path)
    assert [(each.run.id, each.ok) for each in evaluations(folder)] == [(2, False)]
    assert [loss.cause for loss in records(folder)[1].losses] == [cause]
    assert queue.runs("PENDING") == [1, 3]


def test_a_second_timeout_stops_the_campaign_until_the_request_changes(queue, tmp_path, folder):
    begin(tmp_path, 'walltime = "1h"')
    for _ in range(2):
        queue.set_state(1, "TIMEOUT")
        status = one_pass(tmp_path)
    assert "No more are submitted" in status.reason
    queue.run(2)
    for _ in range(2):
        with pytest.raises(krigflow.CampaignError, match=r"(?s)1 ran out of time 2 times.*Raise walltime"):
            one_pass(tmp_path)
    assert (queue.runs(), [each.ok for each in evaluations(folder)]) == ([1, 2, 1], [True])
    begin(tmp_path, 'walltime = "2h"')
    assert "#SBATCH -t 02:00:00" in queue.script_of(1).read_text()


def test_preemption_never_stops_a_campaign(queue, tmp_path):
    begin(tmp_path)
    for _ in range(6):
        queue.set_state(1, "PREEMPTED")
        one_pass(tmp_path)
    assert queue.runs().count(1) == 7


def test_a_job_that_was_given_up_runs_nothing_if_it_turns_up(queue, tmp_path):
    begin(tmp_path, NO_GRACE)
    listing = (queue.folder / "jobs").read_text()
    queue.set_state(1, None)
    one_pass(tmp_path), time.sleep(1e-3), one_pass(tmp_path)
    assert queue.runs() == [2, 1]
    (queue.folder / "jobs").write_text(listing)
    queue.run(1)
    assert calls(tmp_path) == []


def test_a_strangers_job_with_the_same_id_is_left_alone(queue, tmp_path, folder):
    begin(tmp_path)
    (queue.folder / "jobs").write_text("1 RUNNING None|thesis /home/me/thesis.sh\n")
    assert cancel_campaign(folder) == 0
    assert queue.calls("scancel") == []


def test_limits_on_queued_jobs_are_waited_out(queue, tmp_path):
    (queue.folder / "jobs").write_text("900 RUNNING None|other work\n901 COMPLETED None|older work\n")
    begin(tmp_path, "max_jobs = 3", top="budget = 6\ninitial = 4\nworkers = 4")
    assert queue.runs() == [1, 2]
    queue.run_all()
    queue.step_in("before-sbatch", "echo 'sbatch: error: QOSMaxSubmitJobPerUserLimit' >&2; exit 1")
    assert one_pass(tmp_path).state == "paused"
    assert len(queue.calls("sbatch")) == 3
    assert runs_in_queue(tmp_path / "job.campaign") == set()
    queue.step_in("before-sbatch", None)
    one_pass(tmp_path)
    assert queue.runs() == [1, 2, 3, 4]


def test_a_waiting_driver_rations_its_queries_and_outlasts_a_limit(queue, tmp_path, server):
    job = write_jobs_project(tmp_path, "poll_interval = 1.5", top="budget = 4\nworkers = 4", body=PLANE)
    limit = "[ $(grep -c PENDING jobs) -lt 2 ] || { echo 'error: AssocMaxSubmitJobLimit' >&2; exit 1; }"
    queue.step_in("before-sbatch", limit)
    queue.step_in("before-squeue", "date +%s.%N >> times")
    running = in_background("test", lambda: krigflow.run(job))
    wait_until(
        lambda: len(queue.calls("sbatch")) >= 6 or running.done()
    )  # more refusals than stop a campaign
    wait_until(lambda: queue.run_all() or running.done())
    assert (running.result().completed, sorted(queue.runs())) == (4, [1, 2, 3, 4])
    assert np.diff(np.loadtxt(queue.folder / "times")).min() >= 1.5


def test_a_copy_neither_waits_for_the_originals_jobs_nor_cancels_them(queue, tmp_path, folder):
    begin(tmp_path)
    copy = shutil.copytree(folder, tmp_path / "copy.campaign")
    assert cancel_campaign(copy) == 0
    krigflow.resume(copy, detach=True)
    assert [script.parents[2] for script in queue.scripts("PENDING")] == [folder, folder, copy, copy]


def test_another_cluster_is_named_in_every_command(queue, tmp_path, folder):
    begin(tmp_path, 'job_extra_directives = ["--clusters=other"]')
    assert cancel_campaign(folder) == 2
    assert queue.calls("scancel") == ["scancel --clusters=other 1 2"]
    assert all("--clusters=other" in call for call in queue.calls("squeue"))


def test_live_jobs_keep_the_campaign_from_changing_its_executor(queue, tmp_path, folder):
    begin(tmp_path)
    with pytest.raises(krigflow.InputError, match=r"2 evaluations .* may still be in the queue"):
        krigflow.run(write_project(tmp_path, top=TWO, body=PLANE))
    cancel_campaign(folder)
    assert runs_in_queue(folder) == set()


def test_a_jobs_warning_is_shown_once_by_the_driver(queue, tmp_path, monkeypatch):
    begin(tmp_path)
    run, logger, shown = Simulator.run, logging.getLogger("krigflow"), []

    def doubtful(simulator, request, stop):
        logger.warning("Evaluation %d: the pattern matches %d times.", request.id, request.id + 1)
        return run(simulator, request, stop)

    monkeypatch.setattr(Simulator, "run", doubtful)
    queue.run_all()
    monkeypatch.setattr(logger, "warning", lambda text, *values: shown.append(text % values))
    one_pass(tmp_path)
    assert shown == ["Evaluation 1: the pattern matches 2 times."]


def test_an_update_waits_for_the_jobs_and_keeps_their_results(queue, tmp_path, folder):
    begin(tmp_path)
    wider = write_jobs_project(tmp_path, top=TWO, body=PLANE, inputs={"a": "[0, 2]", "b": "[0, 1]"})
    with pytest.raises(krigflow.InputError, match="queue"):
        krigflow.run(wider, update=True, detach=True)
    queue.run_all()
    while krigflow.run(wider, update=True, detach=True).state == "paused":
        queue.run_all()
    assert queue.runs() == [call["id"] for call in calls(tmp_path)] == [1, 2, 3, 4, 5, 6]
    assert all(
        each.outcome.outputs["y"] == pytest.approx(each.run.x @ np.array([1, 2]))
        for each in evaluations(folder)
    )


def test_a_simulator_that_keeps_failing_stops_a_detached_campaign(queue, tmp_path):
    begin(tmp_path, top=f"{TWO}\nmax_failures = 2", body="raise RuntimeError('no licence')")
    queue.run_all()
    with pytest.raises(krigflow.CampaignError, match=r"(?s)failed 2 time.*no licence"):
        one_pass(tmp_path)
    assert queue.runs() == [1, 2]
