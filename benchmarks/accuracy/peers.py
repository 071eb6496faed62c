"""The other libraries' true errors on the shared points."""

import time
from collections.abc import Iterable
from typing import Any

import numpy as np

from krigflow.arrays import Array

from ..shared.runner import Job, Runner
from ..shared.truth import Case, get_case
from .libraries import PEERS, Fit, Predict
from .suite import RUNS_PER_INPUT, SEEDS, shared_points

# The most points at which a slow peer gets every seed, and the most at which it gets one.
SLOW_PEERS = {"smt": (120, 240), "egobox-all": (160, 320)}


def fit_scaled(fit: Fit, case: Case, X: Array, y: Array, seed: int) -> Predict:
    centre, spread = y.mean(), y.std()
    predict = fit(case.to_unit(X), (y - centre) / spread, seed)
    return lambda T: centre + spread * predict(case.to_unit(T))


def score_peer(name: str, peer: str, seed: int) -> dict[str, Any]:
    case = get_case(name)
    X, y = shared_points(name, seed)
    started = time.process_time()
    try:
        predict = fit_scaled(PEERS[peer], case, X, y, seed)
    except (RuntimeError, np.linalg.LinAlgError) as failure:
        return {"error": None, "failure": str(failure)}
    return {"seconds": time.process_time() - started, "error": case.error(predict)}


def seeds_for(peer: str, name: str, seeds: int) -> int:
    runs = RUNS_PER_INPUT * get_case(name).dimension
    all_seeds, one_seed = SLOW_PEERS.get(peer, (runs, runs))
    return seeds if runs <= all_seeds else int(runs <= one_seed)


def peer_errors(names: Iterable[str], runner: Runner, seeds: int = SEEDS) -> dict[str, dict[str, float]]:
    """For each problem, each peer's median error over the seeds on which its fit succeeded."""
    jobs = [
        Job(score_peer, (name, peer, seed))
        for name in names
        for peer in PEERS
        for seed in range(seeds_for(peer, name, seeds))
    ]
    errors: dict[Any, dict[Any, list[float]]] = {}
    for job, result in runner.run(jobs).items():
        name, peer, _ = job.arguments
        if result["error"] is not None and np.isfinite(result["error"]):
            errors.setdefault(name, {}).setdefault(peer, []).append(result["error"])
    return {
        name: {peer: float(np.median(values)) for peer, values in by_peer.items()}
        for name, by_peer in errors.items()
    }
