"""A failure campaign on one problem, with the estimate after every run."""

import time

import numpy as np

import krigflow

from .problems import PROBLEMS

TOLERANCE = 0.05
NARROW_RUNS = 4  # in a row: the stop rule's first narrow interval, and three more runs

Step = dict[str, float]


def campaign(name: str, seed: int) -> list[Step]:
    """It ends where the stop rule would, or at the problem's budget."""
    problem = PROBLEMS[name]
    learner = krigflow.Learner(problem.inputs, outputs=["g"], goal={"failure": "g <= 0"}, seed=seed)
    steps: list[Step] = []
    while (
        len(learner.X) < problem.budget and sum(each["narrow"] for each in steps[-NARROW_RUNS:]) < NARROW_RUNS
    ):
        start = time.process_time()
        X = learner.ask()
        learner.tell(X, problem.function(*X.T))
        found = learner.probability()
        steps.append(
            {"runs": len(learner.X), "seconds": time.process_time() - start, "narrow": found.is_narrow}
            | {key: getattr(found, key) for key in ("value", "low", "high")}
        )
    return steps


def settled_at(steps: list[Step], truth: float) -> float:
    """The runs from which the estimate stays within the tolerance; infinite if the last is outside it."""
    outside = [index for index, each in enumerate(steps) if abs(each["value"] / truth - 1) > TOLERANCE]
    first = outside[-1] + 1 if outside else 0
    return steps[first]["runs"] if first < len(steps) else np.inf
