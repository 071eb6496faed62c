"""A campaign's audits: planning one, and reading its outcome from the folder."""

import logging
from dataclasses import replace

from ..data.predictions import audit_of
from ..learning.audit import AUDIT, Audit, draw_audit, score_audit
from ..wording import counted
from .answer import stages_of
from .learning import fit_of
from .planning import note_waiting_or, update_model
from .storage.folder import Campaign
from .storage.ledger import Ledger
from .storage.records import Run
from .storage.stops import UNFINISHED

logger = logging.getLogger("krigflow")


def plan_audit(ledger: Ledger, count: int) -> None:
    """Plan `count` random runs with their predictions, unless those of an audit are still pending."""
    if out := [run for run in ledger.pending() if audit_of(run.predictions)]:
        logger.info("The last audit has %s left, so no new one is drawn.", counted(len(out), "run"))
        return
    fitted, method = update_model(ledger), ledger.definition.method
    # An audit takes its number from its iteration, which is never used again.
    X, predictions = draw_audit(
        method, ledger.data(), fitted.surrogate if fitted else None, count, ledger.next_iteration + 1
    )
    points = [tuple(x) for x in X.tolist()]
    ledger.check_room(len(points), points)
    ledger.note_stop(UNFINISHED)
    runs = [Run(0, 0, x, AUDIT, predictions=each) for x, each in zip(points, predictions, strict=True)]
    ledger.plan_runs(runs, fit=fit_of(fitted))
    if ledger.definition.simulator is None:
        note_waiting_or(ledger, None)


def read_audit(campaign: Campaign) -> Audit:
    """The outcome of a campaign's latest audit."""
    ledger, definition = Ledger(campaign, read_only=True), campaign.definition
    audits = [each for each in campaign.store.read_iterations() if each.runs[0].criterion == AUDIT]
    answer = stages_of(definition, [audits[-1].fit])[0].answer if audits and audits[-1].fit else None
    pending = [run.predictions for run in ledger.pending()]
    found = score_audit(definition.method, ledger.data(), campaign.surrogate(), answer, pending)
    if audits and audits[-1].runs[0].revision < campaign.revision:
        note = (
            "The definition has been updated since. This audit tested the claims as they stood before that."
        )
        return replace(found, notes=(note, *found.notes))
    return found
