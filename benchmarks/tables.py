"""CPU time to read and write a large CSV file, beside pandas: python -m benchmarks.tables"""

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from krigflow.tables.reading import read_table
from krigflow.tables.writing import write_csv

NAMES = [f"x{index}" for index in range(8)]


def cpu_seconds(action: Callable[[], object]) -> float:
    started = time.process_time()
    action()
    return time.process_time() - started


def write(path: Path, values: np.ndarray) -> None:
    rows = (row for start in range(0, len(values), 10_000) for row in values[start : start + 10_000].tolist())
    with path.open("w") as stream:
        write_csv(stream, NAMES, rows)


def read(path: Path) -> np.ndarray:
    table = read_table(path, NAMES)
    return np.column_stack([table.numbers(name) for name in NAMES])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    values = np.random.default_rng(0).normal(size=(parser.parse_args().rows, len(NAMES)))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        steps = {
            "write": (
                lambda: write(path, values),
                lambda: pd.DataFrame(values).to_csv(path.with_suffix(".pandas"), index=False),
            ),
            "read": (lambda: read(path), lambda: pd.read_csv(path)),
        }
        for name, actions in steps.items():
            ours, theirs = map(cpu_seconds, actions)
            print(f"{name}: {ours:.1f} s, pandas {theirs:.1f} s, ratio {ours / theirs:.2f}")
        np.testing.assert_array_equal(read(path), values)


if __name__ == "__main__":
    main()
