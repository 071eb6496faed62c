"""CPU time and memory to read a solver's table of a million rows: python -m benchmarks.solver_tables"""

import argparse
import multiprocessing
import re
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from krigflow.simulators.results.reader import read_result_table
from krigflow.simulators.spec import TableSpec

PAGE = "\f\nIndex   time   a   b   c\n" + "-" * 40 + "\n"
# The header, the form of a row, and the table's keys.
STYLES: dict[str, tuple[str, Callable[..., str], TableSpec]] = {
    "CSV": ("n,time,a,b,c\n", "{},{:.8e},{:.8e},{:.8e},{:.8e}\n".format, TableSpec()),
    "vectors": ("# n time (a b c)\n", "{} {:.8e}\t({:.8e} {:.8e} {:.8e})\n".format, TableSpec()),
    "Fortran, touching": (
        " NODAL VALUES\n",
        lambda *row: "{:8d} {:13.7E}{:14.7E}{:14.7E}{:14.7E}\n".format(*row).replace("E", "D"),
        TableSpec(after="NODAL", columns=("n", "time", "a", "b", "c")),
    ),
    "ngspice pages": (
        "",
        lambda n, *row: PAGE * (n % 55 == 0) + "{}\t{:e}\t{:e}\t{:e}\t{:e}\t\n".format(n, *row),
        TableSpec(after="^Index"),
    ),
}


def peak_megabytes() -> float:
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def measure(folder: Path, spec: TableSpec) -> tuple[float, float, int, float]:
    before, started = peak_megabytes(), time.process_time()
    column = read_result_table(folder, spec, ["time", "b"], lambda place: None).column("b")
    return time.process_time() - started, peak_megabytes() - before, len(column), column.sum()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    values = np.random.default_rng(0).normal(size=(parser.parse_args().rows, 3))
    print("| Style | File, MB | CPU seconds | Added memory, MB |\n| --- | --- | --- | --- |")
    for style, (header, spell, spec) in STYLES.items():
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "stdout.log"
            with path.open("w") as file:
                file.write(header)
                file.writelines(spell(n, n * 1e-3, *row.tolist()) for n, row in enumerate(values))
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
                seconds, memory, count, total = fresh.submit(measure, path.parent, spec).result()
            np.testing.assert_allclose([count, total], [len(values), values[:, 1].sum()], rtol=0, atol=0.01)
            print(f"| {style} | {path.stat().st_size / 1e6:.0f} | {seconds:.1f} | {memory:.0f} |")


if __name__ == "__main__":
    main()
