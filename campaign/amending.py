"""The user's own decisions about runs: excluding them, running them again, and adding points."""

import logging
import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..learning.arguments import coded_points
from ..limits import MAX_EVALUATIONS, MAX_POINTS
from ..wording import counted, id_ranges
from .ask import settle_amended
from .config.definition import Definition
from .opening import open_ledger
from .results import coded_rows, open_table
from .status import Status, ledger_status
from .storage.folder import Campaign
from .storage.ledger import Ledger
from .storage.records import GIVEN, RERUN, Evaluation, Run
from .tell import point_key

logger = logging.getLogger("krigflow")

NO_REASON = "no reason given"
RUN_AGAIN = "run again"


def exclude(
    dir: str | os.PathLike[str], ids: int | Iterable[int], reason: str = "", *, undo: bool = False
) -> Status:
    """Leave runs out of a campaign's model, and refit it. They stay on record and count towards the budget.

    Parameters
    ----------
    dir : path-like
        The campaign folder.
    ids : int or iterable of int
        The runs, as `krigflow export` numbers them.
    reason : str, optional
        Kept with each run, and shown by `export` and the report.
    undo : bool, default False
        Take the runs back into the model instead.

    Returns
    -------
    Status

    Examples
    --------
    >>> _ = krigflow.run("branin", dir="demo", budget=6, model="kriging")
    >>> status = krigflow.exclude("demo", [2], reason="mesh too coarse")
    >>> status.completed, status.excluded
    (5, 1)
    """
    folder = Path(dir).expanduser().absolute()
    with open_ledger(folder, Campaign.open(folder).definition) as ledger:
        named, before = _named(ledger, ids), ledger.progress
        if undo and (kept := [each.run.id for each in named if each.excluded is None]):
            raise InputError(f"These runs are not excluded: {id_ranges(kept)}. Nothing was changed.")
        text = reason.encode(errors="replace").decode().strip()
        ledger.exclude({each.run.id: None if undo else text or each.excluded or NO_REASON for each in named})
        settle_amended(ledger, before)
        return ledger_status(ledger, running=False)


def plan_reruns(ledger: Ledger, ids: int | Iterable[int]) -> None:
    """A new run of each point, with the same seed. The old result is excluded, so both stay on record."""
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
        _check_room(ledger, len(named))
        ledger.exclude({each.run.id: each.excluded or RUN_AGAIN for each in named})
        ledger.plan_runs([replace(each.run, criterion=RERUN, score=float(each.run.id)) for each in named])


def read_points(definition: Definition, points: Any) -> Array:
    """Coded points from the path of a table, or from rows, a data frame or a dict."""
    if isinstance(points, str | os.PathLike):
        return coded_rows(open_table(points, definition), definition)
    X = coded_points(definition.space, points)
    whole = [variable.type == "integer" for variable in definition.inputs]
    if (np.rint(X) != X)[:, whole].any():
        raise InputError("An integer input has a value that is no whole number.")
    return X


def plan_given(ledger: Ledger, X: Array) -> None:
    """Plan the user's own points, but for those that have a result or are pending."""
    known = {
        point_key(run.x) for run in (*(each.run for each in ledger.ended() if each.ok), *ledger.pending())
    }
    new = {key: x for x in map(tuple, X.tolist()) if (key := point_key(x)) not in known}
    if skipped := len(X) - len(new):
        logger.warning(
            "%s already run, pending or repeated; `krigflow rerun` runs one again.", counted(skipped, "point")
        )
    if not new:
        return
    if outside := int(np.sum(~ledger.definition.space.can_run(np.array(list(new.values()))))):
        logger.warning(
            "%s outside the ranges or constraints will be run as given.", counted(outside, "point")
        )
    replicates = range(1, ledger.definition.replicates + 1)
    _check_room(ledger, len(new) * len(replicates), new.values())
    ledger.note(state="interrupted", reason="")
    ledger.plan_runs([Run(0, 0, x, GIVEN, replicate=number) for x in new.values() for number in replicates])


def _check_room(ledger: Ledger, runs: int, points: Iterable[tuple[float, ...]] = ()) -> None:
    distinct = {each.run.x for each in ledger.ended()}.union(points)
    if len(distinct) > MAX_POINTS or ledger.planned_count + runs > MAX_EVALUATIONS:
        raise InputError(f"A campaign holds at most {MAX_POINTS:,} points and {MAX_EVALUATIONS:,} results.")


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
