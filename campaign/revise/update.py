"""`--update`: planning what a changed definition means for a campaign's runs, and then taking it in."""

import logging
import time
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ...models.fitting import check_model
from ...wording import counted, id_ranges
from ..config.changes import differences
from ..config.concerns import CommandRequest, Origins
from ..config.definition import Definition
from ..learning import fit_to
from ..simulator import check_simulator, must_run_again, simulator_of
from ..storage.derived import qualified, standing
from ..storage.folder import Campaign
from ..storage.jobs import runs_in_queue
from ..storage.ledger import Ledger
from ..storage.migration import write_contents
from ..storage.observations import dataset_of
from ..storage.receipts import keep_told
from ..storage.records import GIVEN, RERUN, Evaluation, FitRecord, Iteration, Revision, Run
from ..storage.stops import UNFINISHED
from ..storage.transaction import MODEL, replacing
from .inputs import Recoding, recode, with_history
from .outputs import Rereading
from .predictions import carrying_predictions
from .sources import renamed_outputs

logger = logging.getLogger("krigflow")

MOST_CHANGES_SHOWN = 8


@dataclass(frozen=True)
class UpdatePlan:
    """A campaign as an update would leave it."""

    campaign: Campaign
    iterations: list[Iteration]
    evaluations: list[Evaluation]
    pending: list[Run]
    differing: int  # how many of the revision's changes are keys; the rest say what follows

    def describe(self) -> str:
        """The changed keys and what becomes of the runs, a line for each."""
        changes = self.campaign.revisions[-1].changes
        keys, notes = changes[: self.differing], changes[self.differing :]
        if len(keys) > MOST_CHANGES_SHOWN:
            keys = (*keys[:MOST_CHANGES_SHOWN], f"and {len(keys) - MOST_CHANGES_SHOWN} more changes")
        return "".join(f"\n  {line}" for line in (*keys, *notes))


def update(old: Campaign, requested: Definition, request: CommandRequest) -> Definition:
    """Make `requested` the next revision, wholly or not at all; return it as stored. Needs the lock."""
    ledger = Ledger(old)
    plan = plan_update(ledger, requested, request)
    try:
        _commit(ledger, plan)
    except InputError as error:
        raise InputError(f"{error} Nothing was changed.") from error.__cause__
    logger.info("Updated the definition to revision %d:%s", plan.campaign.revision, plan.describe())
    return plan.campaign.definition


def plan_update(ledger: Ledger, requested: Definition, request: CommandRequest) -> UpdatePlan:
    """Work out an update and write nothing, or raise `InputError` for one that cannot be made."""
    try:
        return _plan(ledger, requested, request)
    except InputError as error:
        raise InputError(f"{error} Nothing was changed.") from error.__cause__


def _plan(ledger: Ledger, requested: Definition, request: CommandRequest) -> UpdatePlan:
    old, stored = ledger.campaign, ledger.definition
    if queued := runs_in_queue(old.path):
        raise InputError(
            f"The jobs of runs {id_ranges(queued)} may still be in the queue, under the old definition. "
            "Let them end, or end them with `krigflow cancel`; then update."
        )
    ended, planned = ledger.ended(with_excluded=True), old.store.read_iterations()
    dropped = {each.name for run in ended for each in run.outcome.findings.earlier}.difference(stored.results)
    origins = with_history(request.origins, old.revisions, {*_names(stored), *dropped}, _names(requested))
    recoding = _recoding(ledger, requested, origins, planned)
    new = requested.replace({"inputs": recoding.inputs, "constants": recoding.constants})
    if new.budget is None and new.evaluation_budget < ledger.planned_count:  # the default follows the inputs
        new = new.replace({"budget": stored.evaluation_budget})
    new.space.check_feasible()
    check_model(new.space, new.method.model, new.model_options)

    def recoded(runs: Sequence[Run]) -> list[Run]:
        return [replace(run, x=recoding.points[run.x]) for run in runs if run.x in recoding.points]

    renamed = renamed_outputs(stored, new, origins, dropped)
    with ExitStack() as stack:
        simulator = stack.enter_context(closing(simulator_of(new))) if new.simulator else None
        if simulator:
            check_simulator(new, simulator)
        moved = [replace(each, run=recoded([each.run])[0]) for each in ended]
        rereading = Rereading(stored, new, renamed, request.keep_values)
        evaluations, result_notes = rereading.apply(old.path, simulator, moved)
        blamed = [
            each for each in evaluations if each.status == "failed" and each.run.id in ledger.progress.retry
        ]
        again = must_run_again(old.path, blamed, simulator) if simulator else []
    carry = carrying_predictions(stored, new, renamed, moved, evaluations)
    evaluations = [replace(each, run=carry(each.run)) for each in evaluations]
    pending = [
        carry(run)
        for run in recoded(ledger.pending())
        if not _is_withdrawable(new, run) or new.space.can_run(np.array([run.x]))[0]
    ]
    withdrawn = tuple(sorted({run.id for run in ledger.pending()} - {run.id for run in pending}))
    differing = differences(stored, new)
    changes = [*differing, *recoding.notes, *result_notes, *_on_runs(new, evaluations, withdrawn, again)]
    changes += _on_costs(new, [run.id for run in pending], again, ledger.budget_spent - len(withdrawn))
    revision = Revision(
        number=old.revision + 1,
        time=time.time(),
        evaluations=len(evaluations),
        changes=tuple(changes),
        withdrawn=withdrawn,
        renamed=recoding.renamed | renamed,
        dropped=recoding.dropped,
    )
    iterations = [
        replace(each, runs=tuple(map(carry, runs)), fit=_renamed_fit(each.fit, new, renamed))
        for each in planned
        if (runs := recoded(each.runs))
    ]
    return UpdatePlan(
        Campaign(old.path, new, (*old.revisions, revision)), iterations, evaluations, pending, len(differing)
    )


def _names(definition: Definition) -> set[str]:
    return {*definition.space.names, *definition.constants, *definition.results}


def _recoding(
    ledger: Ledger, requested: Definition, origins: Origins, iterations: Sequence[Iteration]
) -> Recoding:
    """A coding of every planned run, whose result may yet be told; or else of those that must stay."""
    kept = [each.run for each in ledger.ended(with_excluded=True)]
    kept += [run for run in ledger.pending() if not _is_withdrawable(requested, run)]
    planned = [run for each in iterations for run in each.runs]
    try:
        return recode(ledger.definition, requested, origins, [run.x for run in (*planned, *kept)])
    except InputError:
        return recode(ledger.definition, requested, origins, [run.x for run in kept])


def _is_withdrawable(new: Definition, run: Run) -> bool:
    """Whether a pending run may be given up: it is not the user's own point, nor being run elsewhere."""
    return new.simulator is not None and run.criterion not in (GIVEN, RERUN)


def _renamed_fit(fit: FitRecord | None, new: Definition, renamed: dict[str, str]) -> FitRecord | None:
    """An old fit's errors under the outputs' new names, without the old model's hyperparameters."""
    if fit is None:
        return None
    old_names = {name: renamed.get(name, name) for name in new.outputs}
    errors = {name: fit.errors[old] for name, old in old_names.items() if old in fit.errors}
    return replace(fit, errors=errors, hyperparameters={})


def _on_runs(
    new: Definition, evaluations: Sequence[Evaluation], withdrawn: Sequence[int], again: Sequence[int]
) -> list[str]:
    X = np.array([each.run.x for each in evaluations if each.status == "ok"])
    notes = [
        f"All {counted(len(evaluations), 'run')} so far are kept{', and none is run again' * (not again)}."
    ]
    if outside := int(np.sum(~new.space.can_run(X))) if len(X) else 0:
        notes.append(
            f"{outside} of them now lie outside; they stay in the model and count towards the budget."
        )
    if withdrawn:
        notes.append(f"Pending runs that now lie outside are withdrawn, at no cost: {id_ranges(withdrawn)}.")
    return notes


def _on_costs(new: Definition, pending: Sequence[int], again: Sequence[int], spent: int) -> list[str]:
    notes = [f"To be paid for: the pending runs {id_ranges(pending)}."] * bool(pending)
    notes += [f"To be paid for again, since the simulator failed in them: runs {id_ranges(again)}."] * bool(
        again
    )
    if (left := new.evaluation_budget - spent) > 0:
        return [*notes, f"The budget leaves {counted(left, 'more run')}."]
    return [*notes, "The budget is spent: raise it to learn what the change left unknown."]


def _commit(ledger: Ledger, plan: UpdatePlan) -> None:
    campaign, evaluations = plan.campaign, plan.evaluations
    fitted = fit_to(campaign, dataset_of(campaign.definition, evaluations, plan.pending))
    still_failed = {each.run.id for each in evaluations if not each.ok}
    progress = replace(
        ledger.progress.stopped(UNFINISHED),
        fit=replace(fitted.fit, hyperparameters={}) if fitted else None,
        retry=tuple(id_ for id_ in ledger.progress.retry if id_ in still_failed),
    )
    with replacing(campaign.path, str(campaign.revision - 1)) as draft:
        write_contents(draft, campaign, plan.iterations, evaluations)
        keep_told(draft, evaluations)
        campaign.write_progress(progress, draft)
        if fitted is not None:
            contradictions = standing(ledger.amendments, evaluations, progress)
            qualified(fitted.surrogate, fitted.fit.stamp, contradictions).save(draft / MODEL)
