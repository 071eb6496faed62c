"""What the user asks of single runs: leave them out, make them again, or add some."""

import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from ..campaign.audit import plan_audit, read_audit
from ..campaign.config.definition import Definition
from ..campaign.exchange.ask import plan_given, read_points
from ..campaign.planning import settle_revised
from ..campaign.revise.runs import exclude_runs, plan_reruns
from ..campaign.simulator import check_simulator, simulator_of
from ..campaign.start_or_resume import open_ledger, resumed_definition
from ..campaign.status import Status, ledger_status
from ..campaign.storage.folder import Campaign
from ..campaign.storage.ledger import Ledger
from ..executors.selection import check_executor
from ..learning.audit import DEFAULT_RUNS, Audit
from ..limits import MAX_POINTS
from ..options import whole_number
from .launch import run_campaign


def exclude(
    dir: str | os.PathLike[str],
    ids: int | Iterable[int],
    reason: str = "",
    *,
    undo: bool = False,
    as_failed: bool = False,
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
    as_failed : bool, default False
        Count them as crashes: sampling then avoids their surroundings.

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
        before = ledger.progress
        exclude_runs(ledger, ids, reason, undo=undo, as_failed=as_failed)
        settle_revised(ledger, before)
        return ledger_status(ledger, running=False)


def rerun(dir: str | os.PathLike[str], ids: int | Iterable[int], **settings: Any) -> Status:
    """Run some points of a campaign again, and refit. Each old result is excluded, and stays on record.

    Parameters
    ----------
    dir : path-like
        The campaign folder.
    ids : int or iterable of int
        The runs, as `krigflow export` numbers them. They are run even if the budget is spent.
    **settings
        As for `resume`; `simulator=function` if the campaign was started with a function.

    Returns
    -------
    Status

    Examples
    --------
    >>> _ = krigflow.run("branin", dir="demo", budget=6, model="kriging")
    >>> status = krigflow.rerun("demo", [2])
    >>> status.completed, status.excluded
    (6, 1)
    """
    folder = Path(dir).expanduser().absolute()
    definition, _ = planned(folder, settings, lambda ledger: plan_reruns(ledger, ids))
    return run_campaign(definition, folder)


def evaluate(dir: str | os.PathLike[str], points: Any, **settings: Any) -> Status:
    """Run a campaign's simulator at points of your own, and refit. A point that has a result is skipped.

    Parameters
    ----------
    dir : path-like
        The campaign folder.
    points : path-like, array-like, data frame or dict
        A table of the inputs. They are run even if the budget is spent, and count towards it.
    **settings
        As for `resume`; `simulator=function` if the campaign was started with a function.

    Returns
    -------
    Status

    Examples
    --------
    >>> _ = krigflow.run("branin", dir="demo", budget=6, model="kriging")
    >>> krigflow.evaluate("demo", {"x1": [3.14], "x2": [2.27]}).completed
    7
    """
    folder = Path(dir).expanduser().absolute()
    definition, _ = planned(folder, settings, planner_of(points))
    return run_campaign(definition, folder)


def audit(dir: str | os.PathLike[str], n: int = DEFAULT_RUNS, **settings: Any) -> Audit:
    """Check a campaign's claims on fresh runs, drawn from the inputs' distributions, which are then kept.

    An audit that was interrupted is finished instead. Without a simulator, its runs stay pending until told.

    Parameters
    ----------
    dir : path-like
        The campaign folder.
    n : int, default 10
        The runs, which are made even if the budget is spent. 0 only reads the last audit.
    **settings
        As for `resume`; `simulator=function` if the campaign was started with a function.

    Returns
    -------
    Audit

    Examples
    --------
    >>> _ = krigflow.run("branin", dir="demo", budget=6, model="kriging")
    >>> krigflow.audit("demo", 3).runs
    (7, 8, 9)
    """
    folder = Path(dir).expanduser().absolute()
    if count := whole_number(n, "n", 0, MAX_POINTS):
        definition, _ = planned(folder, settings, lambda ledger: plan_audit(ledger, count))
        if definition.simulator is not None:
            run_campaign(definition, folder)
    return read_audit(Campaign.open(folder))


def planner_of(points: Any) -> Callable[[Ledger], None]:
    return lambda ledger: plan_given(ledger, read_points(ledger.definition, points))


def planned(
    folder: Path, settings: Mapping[str, Any], plan: Callable[[Ledger], None]
) -> tuple[Definition, set[int]]:
    """Plan the runs once the simulator is known to work, and say what to run.

    Returns a definition that runs only what is pending, and the ids of those runs.
    """
    definition = resumed_definition(folder, settings)
    if definition.simulator is not None:
        check_executor(definition)
        with closing(simulator_of(definition)) as simulator:
            check_simulator(definition, simulator)
    with open_ledger(folder, definition) as ledger:
        plan(ledger)
        ids = {run.id for run in ledger.pending()}
    return definition.replace({"pending_only": definition.simulator is not None}), ids
