"""The user's own decisions about runs: excluding them, and running them again."""

import logging
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...wording import id_ranges
from ..storage.ledger import Ledger
from ..storage.records import RERUN, Evaluation

logger = logging.getLogger("krigflow")

NO_REASON = "no reason given"
AS_FAILED = "counted as failed"
RUN_AGAIN = "run again"


def exclude_runs(
    ledger: Ledger, ids: int | Iterable[int], reason: str, *, undo: bool, as_failed: bool = False
) -> None:
    """Set runs aside with a reason, or with `undo` take them back."""
    if undo and as_failed:
        raise InputError("--undo takes runs back as they were, so leave out --as-failed.")
    named = _named(ledger, ids)
    if undo and (kept := [each.run.id for each in named if each.excluded is None]):
        raise InputError(f"These runs are not excluded: {id_ranges(kept)}. Nothing was changed.")
    text = reason.encode(errors="replace").decode().strip()
    default = AS_FAILED if as_failed else NO_REASON
    reasons = {each.run.id: None if undo else text or each.excluded or default for each in named}
    ledger.exclude(reasons, as_failed=as_failed)


def plan_reruns(ledger: Ledger, ids: int | Iterable[int]) -> None:
    """Plan each run again, with the same seed. The old result is excluded, so both stay on record."""
    named = _named(ledger, ids)
    # A command that is repeated after an interruption must not pay for a point twice.
    later = [
        run for run in (*(each.run for each in ledger.ended()), *ledger.pending()) if run.criterion == RERUN
    ]
    replaced = {run.score: run.id for run in later}
    for each in named:
        if each.excluded is not None and each.run.id in replaced:
            logger.info(
                "Run %d has been planned again already, as run %d.", each.run.id, replaced[each.run.id]
            )
    named = [each for each in named if each.excluded is None or each.run.id not in replaced]
    if named:
        ledger.check_room(len(named))
        ledger.exclude({each.run.id: each.excluded or RUN_AGAIN for each in named})
        ledger.plan_runs([replace(each.run, criterion=RERUN, score=float(each.run.id)) for each in named])


def _named(ledger: Ledger, ids: int | Iterable[int]) -> list[Evaluation]:
    given = list(ids) if isinstance(ids, Iterable) and not isinstance(ids, str) else [ids]
    if not given or not all(
        isinstance(each, int | np.integer) and not isinstance(each, bool) for each in given
    ):
        raise InputError(f"Give the ids of one or more runs as whole numbers, not {ids!r:.80}.")
    ended = {each.run.id: each for each in ledger.ended(with_excluded=True)}
    if unknown := set(map(int, given)) - ended.keys():
        raise InputError(
            f"No run that has ended has the id {id_ranges(unknown)}; `krigflow export` lists them. "
            "Nothing was changed."
        )
    return [ended[id_] for id_ in sorted(set(map(int, given)))]
