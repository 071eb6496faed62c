"""Planning points on request: the strategy's, to be run elsewhere, or the user's own."""

import logging
import os
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...learning.arguments import coded_points
from ...wording import counted
from ..config.concerns import ProblemSpec
from ..learning import predicted
from ..planning import Planner, note_waiting_or, update_model
from ..storage.ledger import Ledger
from ..storage.records import GIVEN, Run
from ..storage.stops import UNFINISHED
from .results import coded_rows, open_table
from .tell import point_key

logger = logging.getLogger("krigflow")


def plan_points(ledger: Ledger, count: int | None) -> list[Run]:
    """Plan `count` more points; fewer when the campaign ends first. They stay pending until told."""
    planner, stop = Planner(ledger), None
    runs = planner.first_runs(count)
    wanted = (
        ledger.definition.batch_points if count is None else count - sum(run.replicate == 1 for run in runs)
    )
    if not runs or (count is not None and wanted):
        more, stop = planner.next_runs(update_model(ledger), wanted)
        runs += more
    note_waiting_or(ledger, stop)
    return list(runs)


def read_points(definition: ProblemSpec, points: Any) -> Array:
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
    ledger.check_room(len(new) * len(replicates), new.values())
    ledger.note_stop(UNFINISHED)
    runs = [Run(0, 0, x, GIVEN, replicate=number) for x in new.values() for number in replicates]
    ledger.plan_runs(predicted(ledger, runs))
