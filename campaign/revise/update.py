"""`--update`: taking a changed definition into a campaign's folder, with every run that it has."""

import logging
import time
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...files import write_atomically
from ...models.fitting import check_model
from ...wording import counted, id_ranges
from ..config.changes import check_budget, differences
from ..config.concerns import Origins
from ..config.definition import Definition
from ..learning import fit_to
from ..simulator import check_simulator, simulator_of
from ..storage.folder import Campaign
from ..storage.jobs import runs_in_queue
from ..storage.ledger import Ledger
from ..storage.migration import write_contents
from ..storage.observations import dataset_of
from ..storage.receipts import keep_told
from ..storage.records import GIVEN, RERUN, Evaluation, FitRecord, Iteration, Revision, Run
from ..storage.stops import UNFINISHED
from ..storage.transaction import MODEL, replacing
from .inputs import recode
from .outputs import renamed_outputs, reread

logger = logging.getLogger("krigflow")

MOST_CHANGES_SHOWN = 8


def update(old: Campaign, requested: Definition, origins: Origins) -> Definition:
    """Make `requested` the next revision, wholly or not at all; return it as stored. Needs the lock."""
    try:
        return _update(old, requested, origins)
    except InputError as error:
        raise InputError(f"{str(error).removesuffix(' Nothing was changed.')} Nothing was changed.") from None


def _update(old: Campaign, requested: Definition, origins: Origins) -> Definition:
    stored, ledger = old.definition, Ledger(old)
    if queued := runs_in_queue(old.path):
        raise InputError(
            f"The jobs of runs {id_ranges(queued)} may still be in the queue, under the old definition. "
            "Let them end, or end them with `krigflow cancel`; then update."
        )
    iterations, evaluations = old.store.read_iterations(), ledger.ended(with_excluded=True)
    runs = [*(run for each in iterations for run in each.runs), *(each.run for each in evaluations)]
    recoding = recode(stored, requested, origins, [run.x for run in runs])
    new = requested.replace({"inputs": recoding.inputs, "constants": recoding.constants})
    if new.budget is None and new.evaluation_budget < ledger.planned_count:  # the default follows the inputs
        new = new.replace({"budget": stored.evaluation_budget})
    check_budget(stored, new, ledger.planned_count)
    new.space.check_feasible()
    check_model(new.space, new.method.model, new.model_options)

    def recoded(run: Run) -> Run:
        return replace(run, x=recoding.points[run.x])

    renamed = renamed_outputs(stored, new, origins)
    with ExitStack() as stack:
        simulator = stack.enter_context(closing(simulator_of(new))) if new.simulator else None
        if simulator:
            check_simulator(new, simulator)
        moved = [replace(each, run=recoded(each.run)) for each in evaluations]
        evaluations, result_notes = reread(old.path, stored, new, simulator, moved, renamed)
    pending = [recoded(run) for run in ledger.pending()]
    withdrawn = _ruled_out(new, pending)
    pending = [run for run in pending if run.id not in withdrawn]
    differing = differences(stored, new)
    changes = [*differing, *recoding.notes, *result_notes]
    changes += _consequences(new, evaluations, withdrawn, ledger.planned_count - len(withdrawn))
    revision = Revision(old.revision + 1, time.time(), len(evaluations), tuple(changes), withdrawn)
    iterations = [
        replace(each, runs=tuple(map(recoded, each.runs)), fit=_renamed_fit(each.fit, new, renamed))
        for each in iterations
    ]
    _commit(ledger, Campaign(old.path, new, (*old.revisions, revision)), iterations, evaluations, pending)
    _announce(revision, differing=len(differing))
    return new


def _ruled_out(new: Definition, pending: Sequence[Run]) -> tuple[int, ...]:
    """The ids of the pending runs that the new definition does not allow.

    Points that the user chose, or that are being run elsewhere, stay pending wherever they lie.
    """
    chosen = [run for run in pending if new.simulator and run.criterion not in (GIVEN, RERUN)]
    return tuple(run.id for run in chosen if not new.space.can_run(np.array([run.x]))[0])


def _renamed_fit(fit: FitRecord | None, new: Definition, renamed: dict[str, str]) -> FitRecord | None:
    """An old fit's errors under the outputs' new names, without the old model's hyperparameters."""
    if fit is None:
        return None
    old_names = {name: renamed.get(name, name) for name in new.outputs}
    errors = {name: fit.errors[old] for name, old in old_names.items() if old in fit.errors}
    return replace(fit, errors=errors, hyperparameters={})


def _consequences(
    new: Definition, evaluations: Sequence[Evaluation], withdrawn: Sequence[int], planned: int
) -> list[str]:
    X = np.array([each.run.x for each in evaluations if each.ok and each.excluded is None])
    outside = int(np.sum(~new.space.can_run(X))) if len(X) else 0
    notes = [f"All {counted(len(evaluations), 'run')} so far are kept, and none is run again."]
    if outside:
        notes.append(
            f"{outside} of them now lie outside; they stay in the model and count towards the budget."
        )
    if withdrawn:
        notes.append(f"Pending runs that now lie outside are withdrawn, at no cost: {id_ranges(withdrawn)}.")
    if (left := new.evaluation_budget - planned) > 0:
        return [*notes, f"The budget leaves {counted(left, 'more run')}."]
    return [*notes, "The budget is spent: raise it to learn what the change left unknown."]


def _commit(
    ledger: Ledger,
    campaign: Campaign,
    iterations: Sequence[Iteration],
    evaluations: Sequence[Evaluation],
    pending: Sequence[Run],
) -> None:
    fitted = fit_to(campaign.definition, dataset_of(campaign.definition, evaluations, pending))
    still_failed = {each.run.id for each in evaluations if not each.ok}
    progress = replace(
        ledger.progress.stopped(UNFINISHED),
        fit=replace(fitted.fit, hyperparameters={}) if fitted else None,
        retry=tuple(id_ for id_ in ledger.progress.retry if id_ in still_failed),
    )
    with replacing(campaign.path, str(campaign.revision - 1)) as draft:
        write_contents(draft, campaign, iterations, evaluations)
        keep_told(draft, evaluations)
        campaign.write_progress(progress, draft)
        if fitted is not None:
            write_atomically(draft / MODEL, fitted.surrogate.to_json())


def _announce(revision: Revision, differing: int) -> None:
    changed, notes = revision.changes[:differing], revision.changes[differing:]
    if len(changed) > MOST_CHANGES_SHOWN:
        changed = (*changed[:MOST_CHANGES_SHOWN], f"and {len(changed) - MOST_CHANGES_SHOWN} more changes")
    lines = "".join(f"\n  {line}" for line in (*changed, *notes))
    logger.info("Updated the definition to revision %d:%s", revision.number, lines)
