"""The learning steps applied to a ledger. The Prefect tasks and `ask` and `tell` all call these."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..data.dataset import Dataset
from ..data.predictions import audit_of
from ..errors import InputError
from ..learning import steps
from ..learning.claims import predictions_at
from ..models.base import State
from ..models.surrogate import Surrogate
from ..sampling.batch import Batch
from .answer import record_of
from .storage.derived import stamp_of
from .storage.folder import Campaign
from .storage.ledger import Ledger
from .storage.records import FitRecord, Run

# `model.json` holds all the data, so it is rewritten only when that has grown by this share.
MODEL_GROWTH = 0.01


@dataclass(frozen=True)
class Fitted:
    """A surrogate, with the record that the folder keeps of its fit."""

    surrogate: Surrogate
    fit: FitRecord


def fit_of(fitted: Fitted | None) -> FitRecord | None:
    return fitted.fit if fitted else None


def first_design(ledger: Ledger, most: int | None = None) -> Batch:
    """The points of the first design that are still to be planned."""
    batch = steps.design(ledger.definition.method, ledger.data())
    if ledger.campaign.revisions and not batch.proposals:
        batch = steps.design_for_unvaried(ledger.definition.method, ledger.data())
    return replace(batch, proposals=batch.proposals[: _points_left(ledger)][:most])


def refit(ledger: Ledger, warm: dict[str, State] | None) -> Fitted | None:
    """A fit to all of a campaign's results; None while too few runs have succeeded."""
    # A warm start may stay at a lesser optimum, so the model that the user is left with starts afresh.
    is_last = not ledger.budget_left and not ledger.pending()
    return fit_to(ledger.campaign, ledger.data(), None if is_last else warm)


def fit_to(campaign: Campaign, data: Dataset, warm: dict[str, State] | None = None) -> Fitted | None:
    """Fit these runs, with the answer to the goal in the fit's record."""
    definition = campaign.definition
    surrogate = steps.refit(definition.method, data, len(data), warm)
    if surrogate is None:
        return None
    points = len(np.unique(data.X[data.succeeded & data.at_present_constants], axis=0))
    ended = len(data) + len(data.excluded)
    answer = steps.answer(definition.method, data, surrogate)
    record = record_of(definition.goal, answer) if definition.goal and answer else None
    return Fitted(
        surrogate,
        FitRecord(
            ended,
            points,
            dict(surrogate.errors),
            surrogate.states(),
            record,
            stamp_of(data, campaign.revision),
            surrogate.track_record,
        ),
    )


def saved_surrogate(ledger: Ledger) -> Surrogate | None:
    """The campaign's saved model; None if there is none, or a damaged one that the next fit replaces."""
    try:
        return ledger.campaign.surrogate() if ledger.progress.fit else None
    except InputError:
        return None


def predicted(ledger: Ledger, runs: Sequence[Run]) -> list[Run]:
    """Runs at points that the user has chosen, with what the saved model expects of them."""
    X, audits = np.array([run.x for run in runs]), [audit_of(run.predictions) for run in runs]
    found = predictions_at(saved_surrogate(ledger) if runs else None, X, audits)
    return [replace(run, predictions=each) for run, each in zip(runs, found, strict=True)]


def choose(ledger: Ledger, fitted: Fitted | None, size: int | None, **round_steps: Any) -> Batch:
    """The strategy's next batch of `size` points, as far as the budget allows."""
    return steps.choose_batch(
        ledger.definition.method,
        ledger.data(),
        fitted.surrogate if fitted else None,
        ledger.next_iteration,
        size=size,
        limit=_points_left(ledger),
        **round_steps,
    )


def keep_model(ledger: Ledger, fitted: Fitted | None, *, final: bool) -> None:
    """Save the model if it is `final` or has grown enough; drop the saved one if none is left."""
    if fitted is None:
        if final and ledger.progress.fit is not None:
            ledger.drop_model()
        return
    saved = ledger.progress.fit
    if final or saved is None or fitted.fit.evaluations > saved.evaluations * (1 + MODEL_GROWTH):
        ledger.save_model(fitted.surrogate, fitted.fit)


def _points_left(ledger: Ledger) -> int:
    return math.ceil(ledger.budget_left / ledger.definition.replicates)
