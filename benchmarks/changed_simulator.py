"""How often an edit of the simulator stops a campaign: python -m benchmarks.changed_simulator

Each campaign runs until the edit, and then goes on in pairs for eight runs. The edit shifts the output by
a share of its standard deviation; a shift of 0 is a harmless edit, and should stop nothing.
"""

import itertools
import logging
import shutil
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np

from krigflow.campaign.config.definition import Definition
from krigflow.campaign.exchange.ask import plan_points
from krigflow.campaign.revise.changed_simulator import JUDGED_RUNS, contradiction
from krigflow.campaign.start_or_resume import open_ledger
from krigflow.campaign.storage.ledger import Ledger
from krigflow.campaign.storage.records import Evaluation
from krigflow.simulators.problems import get_problem
from krigflow.simulators.request import Outcome

PROBLEMS = (
    "goldstein-price",
    "six-hump-martin",
    "spring-paper",
    "michalewicz-5",
    "gramacy-lee",
    "otl-circuit",
)
METHODS = (("auto", "imse"), ("kriging", "hkm-hs"))
RUNS_PER_INPUT = (6, 15)
SHIFTS = (0.0, 0.3, 1.0)


def advance(ledger: Ledger, count: int, shift: float, version: str) -> None:
    definition = ledger.definition
    assert definition.problem is not None
    runs = plan_points(ledger, count)
    results = definition.problem.evaluate([run.x for run in runs], runs[0].seed)
    Y = np.column_stack([results[name] for name in definition.outputs]) + shift
    outputs = (dict(zip(definition.outputs, y, strict=True)) for y in Y.tolist())
    outcomes = (Outcome(each, None, 0, 0, 1, fingerprint={"deck": version}) for each in outputs)
    ledger.record(list(map(Evaluation, runs, outcomes)))


def runs_until_stop(folder: Path, definition: Definition, share: float) -> int | None:
    with open_ledger(folder, definition) as ledger:
        shift = share * ledger.data().Y.std(axis=0)
        for done in range(2, JUDGED_RUNS + 1, 2):
            advance(ledger, 2, shift, "new")
            if contradiction(ledger, last_call=False):
                return done
    return None


def main() -> None:
    logging.getLogger("krigflow").setLevel(logging.ERROR)
    stops: dict[tuple[int, float], list[int | None]] = defaultdict(list)
    for name, (model, strategy), per_input in itertools.product(PROBLEMS, METHODS, RUNS_PER_INPUT):
        inputs = len(get_problem(name).variables)
        definition = Definition(simulator={"builtin": name}, model=model, strategy=strategy, budget=200)
        with tempfile.TemporaryDirectory() as place:
            with open_ledger(old := Path(place, "old"), definition) as ledger:
                for _ in range(3):
                    advance(ledger, per_input * inputs // 3, 0, "old")
            for share in SHIFTS:
                copy = Path(shutil.copytree(old, Path(place, str(share))))
                stops[per_input, share].append(runs_until_stop(copy, definition, share))
        print(name, model, per_input, [stops[per_input, share][-1] for share in SHIFTS], flush=True)
    for (per_input, share), found in stops.items():
        stopped = [runs for runs in found if runs]
        print(f"{per_input}n runs, shift {share}: {len(stopped)} of {len(found)} stopped, after {stopped}")


if __name__ == "__main__":
    main()
