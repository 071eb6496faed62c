"""A second, earlier copy of each result, written by whoever ran it.

Receipts close the gap between a run's end and its Parquet row, and restore a damaged part.
"""

import math
import threading
from collections.abc import Container, Mapping, Sequence
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from ...files import write_atomically
from ...inputs.variables import Value
from ...simulators.request import RunRequest
from ...simulators.simulator import Simulator
from .records import Evaluation, Run

RECEIPT = "outcome.json"
_CLOCK_ROUNDING = 1e-5  # seconds; Parquet keeps microseconds
_EVALUATIONS = TypeAdapter(list[Evaluation])


def run_folder(campaign: Path, run_id: int) -> Path:
    return campaign / "runs" / str(run_id)


def read_receipt(campaign: Path, run: Run) -> Evaluation | None:
    """The run's kept result; None if it has none, or only one of another point or an earlier revision."""
    for kept in _read(run_folder(campaign, run.id) / RECEIPT):
        if (kept.run.x, kept.run.revision) == (run.x, run.revision):
            return Evaluation(run, kept.outcome)
    return None


def evaluate_once(
    simulator: Simulator, campaign: Path, run: Run, inputs: dict[str, Value], stop: threading.Event
) -> Evaluation:
    """Run the simulator and keep the result, unless an earlier attempt already did."""
    if kept := read_receipt(campaign, run):
        return kept
    folder = run_folder(campaign, run.id)
    folder.mkdir(parents=True, exist_ok=True)
    evaluation = Evaluation(run, simulator.run(RunRequest(run.id, inputs, run.seed or 0, folder), stop))
    write_atomically(folder / RECEIPT, _EVALUATIONS.dump_json([evaluation]))
    return evaluation


def keep_told(campaign: Path, evaluations: Sequence[Evaluation]) -> None:
    """Write one receipt for a whole table of runs made elsewhere."""
    folder = campaign / "told"
    folder.mkdir(exist_ok=True)
    number = max((int(path.stem) for path in folder.glob("[0-9]*.json")), default=0) + 1
    write_atomically(folder / f"{number:06d}.json", _EVALUATIONS.dump_json(list(evaluations)))


def discard_receipt(campaign: Path, run_id: int) -> None:
    (run_folder(campaign, run_id) / RECEIPT).unlink(missing_ok=True)


def unrecorded(
    campaign: Path, recorded: Container[int], revision: int, retried: Mapping[int, float]
) -> list[Evaluation]:
    """The latest result of each run that has a receipt but no row.

    A run's own receipt from an earlier revision holds points in another coding. Each update leaves a
    receipt of all results in `told/`, which stands in for those.
    """
    found = []
    for folder in (campaign / "runs").glob("[0-9]*"):
        if folder.name.isdigit() and int(folder.name) not in recorded:
            own = _read(folder / RECEIPT)
            found += [
                kept for kept in own if (kept.run.id, kept.run.revision) == (int(folder.name), revision)
            ]
    for path in sorted((campaign / "told").glob("[0-9]*.json")):
        found += [kept for kept in _read(path) if kept.run.id not in recorded]
    latest = {}
    for kept in sorted(found, key=lambda kept: (kept.ok, kept.outcome.finished)):
        if kept.ok or kept.outcome.finished > retried.get(kept.run.id, -math.inf) + _CLOCK_ROUNDING:
            latest[kept.run.id] = kept
    return list(latest.values())


def _read(path: Path) -> list[Evaluation]:
    try:
        return _EVALUATIONS.validate_json(path.read_bytes())
    except (FileNotFoundError, ValidationError):
        return []
