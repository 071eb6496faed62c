"""When a campaign should stop, and the sentence that says why."""

from ..errors import InputError
from ..goals.accuracy import Accuracy
from ..wording import id_ranges, quoted
from .answer import stages_of
from .revise.changed_simulator import contradiction
from .simulator import must_run_again
from .storage.ledger import Ledger
from .storage.records import TOLD, Evaluation, FitRecord
from .storage.stops import Stop

BUDGET_SPENT = Stop("budget_spent", "The budget is spent.")
SPACE_USED_UP = Stop("space_used_up", "Every distinct point that the inputs allow has been run.")
BUDGET_LEFT = Stop("budget_left", "Some of the budget is left.")
OUT_OF_TIME = Stop("out_of_time", "The time allowance (max_time) is used up.")
WAITING = Stop("waiting", "Waiting for runs made elsewhere.")

# Half of the runs at a border that is sought crash, so such a row comes by chance once in 4,000 runs.
_ROW_AT_A_BORDER = 12


def goal_reached(ledger: Ledger, fit: FitRecord | None) -> Stop | None:
    """Why no more points should be planned, if none should."""
    if reason := contradiction(ledger, last_call=False):
        return Stop("contradicted", reason)
    if ledger.budget_left == 0:
        return BUDGET_SPENT
    if fit is None:
        return None
    definition, revisions = ledger.definition, ledger.campaign.revisions
    since = revisions[-1].evaluations if revisions else -1  # fits before an update were of another study
    history = stages_of(
        definition, [*(each for each in ledger.fits if since < each.evaluations < fit.evaluations), fit]
    )
    required = frozenset(definition.outputs) - definition.optional - definition.unmodelled
    if (accuracy := Accuracy(definition.target_error, definition.free_inputs, required)).is_settled(history):
        return Stop("target_reached", accuracy.settled)
    question = definition.parsed_goal if definition.goal and definition.goal.stop_early else None
    return Stop("settled", question.settled) if question and question.is_settled(history) else None


def broken_simulator(ledger: Ledger, *, last_call: bool = False) -> Stop | None:
    """A stop when failures have come too many in a row to be blamed on their inputs.

    The row is counted by id, not by arrival: failures are often quick, and would all arrive first.
    At the `last_call`, when nothing more will run, any number is too many if none has succeeded, and
    the last results are checked against those of an earlier version of the simulator.
    """
    definition = ledger.definition
    own = [each for each in ledger.ended() if each.run.criterion not in TOLD]
    last_success = max((each.run.id for each in own if each.ok or not each.teaches), default=0)
    failures = [each for each in own if each.run.id > last_success]
    allowed = definition.max_failures * definition.replicates * (2 if last_success else 1)
    seeks_crashes = bool(last_success and definition.goal and definition.goal.crashes)
    if seeks_crashes:
        allowed = max(allowed, _ROW_AT_A_BORDER * definition.replicates)
    all_failed = last_call and failures and not last_success
    if not all_failed and _longest_row(failures) < allowed:
        reason = contradiction(ledger, last_call=ledger.budget_left == 0) if last_call else None
        return Stop("contradicted", reason) if reason else None
    last = failures[-1]
    why = (
        f"The simulator failed {len(failures)} time(s) in a row. Evaluation {last.run.id} "
        f"(logs in runs/{last.run.id}) said:\n{last.outcome.error}\n"
        "Mend the simulator and resume: these points are then run again. If so many failures are to be "
        "expected, raise max_failures."
    )
    if seeks_crashes:
        why += " Until then the goal counts these runs as failures."
    if read := {each.run.id for each in failures}.difference(must_run_again(ledger.campaign.path, failures)):
        why += (
            f"\nBut the simulator ended well in runs {id_ranges(read)}. If the fault is in how they are "
            "read, mend that, and they are read again at no cost; an edit outside [simulator] needs "
            f"--update. To pay for them again: krigflow resume {quoted(ledger.campaign.path)} --retry-failed"
        )
    return Stop("simulator_failed", why, tuple(each.run.id for each in failures))


def is_complete(ledger: Ledger) -> bool:
    """Whether there is nothing left to run, repair or refit."""
    if ledger.progress.state != "complete" or ledger.pending():
        return False
    if ledger.progress.cause == "budget_spent" and ledger.budget_left:
        return False
    goal = ledger.definition.goal
    if ledger.progress.cause == "settled" and not (goal and goal.stop_early):
        return False
    if not ledger.has_current_model():
        return False
    try:
        ledger.campaign.surrogate()
    except InputError:
        return ledger.progress.fit is None
    return True


def _longest_row(failures: list[Evaluation]) -> int:
    longest = length = previous_id = 0
    for failure in failures:
        length = length + 1 if failure.run.id == previous_id + 1 else 1
        longest, previous_id = max(longest, length), failure.run.id
    return longest
