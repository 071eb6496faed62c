"""Results of real simulators, read from a folder of CSV files whose inputs come first."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from krigflow.arrays import Array

FEW_PER_INPUT = 9


@dataclass(frozen=True)
class Dataset:
    file: str
    inputs: int
    runs: int  # to train on
    output: Callable[[Array], Array]  # of the columns after the inputs

    def split(self, folder: Path, runs: int, seed: int) -> tuple[Array, Array, Array, Array]:
        """Inputs in the unit cube and results: those to train on, then the rest."""
        rows = np.loadtxt(folder / self.file, delimiter=",", skiprows=1)
        rows = rows[np.random.default_rng(seed).permutation(len(rows))]
        X, y = rows[:, : self.inputs], self.output(rows[:, self.inputs :])
        U = (X - X.min(axis=0)) / np.ptp(X, axis=0)
        return U[:runs], y[:runs], U[runs:], y[runs:]

    @property
    def sizes(self) -> dict[str, int]:
        return {"usual": self.runs, "few": FEW_PER_INPUT * self.inputs}


def column(index: int) -> Callable[[Array], Array]:
    return lambda Y: Y[:, index]


def average(Y: Array) -> Array:
    return Y.mean(axis=1)


REAL = {
    "tuning": {
        "sicopolis-last": Dataset("sicopolis_curves.csv", 5, 70, column(-1)),
        "sicopolis-2100": Dataset("sicopolis_curves.csv", 5, 70, column(260)),
        "uvic-last": Dataset("uvic_curves.csv", 3, 60, column(-1)),
        "copper-mean": Dataset("cu_flyer_curves.csv", 12, 120, average),
        "heating": Dataset("enb2012.csv", 8, 160, column(0)),
        "yacht": Dataset("yacht.csv", 6, 120, column(0)),
        "wing-drag": Dataset("crm_wing_rans.csv", 2, 25, column(0)),
    },
    "published": {
        "sicopolis-mean": Dataset("sicopolis_curves.csv", 5, 70, average),
        "uvic-mean": Dataset("uvic_curves.csv", 3, 60, average),
        "copper-last": Dataset("cu_flyer_curves.csv", 12, 120, column(-1)),
        "cooling": Dataset("enb2012.csv", 8, 160, column(1)),
        "aluminium": Dataset("al5083_flyer.csv", 11, 220, column(0)),
        "engine": Dataset("b777_sfc.csv", 3, 100, column(0)),
        "wing-lift": Dataset("crm_wing_rans.csv", 2, 25, column(1)),
    },
}
DATASETS = {name: dataset for group in REAL.values() for name, dataset in group.items()}
