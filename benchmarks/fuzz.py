"""Mangled tables and expressions, in search of crashes and hangs: python -m benchmarks.fuzz"""

import argparse
import logging
import random
import tempfile
import time
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from krigflow.data.outputs import Output
from krigflow.errors import InputError
from krigflow.inputs.space import Space
from krigflow.inputs.variables import Variable
from krigflow.simulators.request import RunFailed
from krigflow.simulators.results.derivation import Derivation
from krigflow.simulators.results.outputs import Reading
from krigflow.simulators.results.reader import read_result_table
from krigflow.simulators.spec import TableSpec
from krigflow.tables.reading import read_table

from .table_generator import generate

TABLE_PIECES = [
    *"\n\n\n\t ,;|\"'()[]{}#%@*-+.eD_=:\\\f\0\r\x1a\xa0\xb0\u2212\u0663\xb2\ufeff", "\x1b[1m", "1e999",
    "nan", "1", "0", "9" * 400, "  ", "Total", "WARNING", "restart", "\n# ", "dB,", "1,234", "1.234,5",
    "VARIABLES = ", '@ s0 legend "',
]  # fmt: skip
TABLE_KEYS = [
    {"skip": "^#"}, {"until": r"^\s*$"}, {"after": r"\d"}, {"after": "^$"}, {"header": "[a-z]"},
    {"widths": [13, 13]}, {"separator": " "}, {"separator": "\t"}, {"separator": ";"}, {"decimal": ","},
    {"decimal": "."}, {"restarts": "replace"}, {"totals": "drop"}, {"rows": 3},
]  # fmt: skip
CONDITIONS = [
    "a + 2 * b <= 1",
    "kind == 'x' or not a > b",
    "n in [1, 2] and sqrt(a) < hypot(b, 1)",
    "0 < a ^ 2 < n",
]
VALUES = [
    "max(t.y) - a",
    "at(t.y, t.time, b) / n",
    "sum(t['y'] if t.time > a else 0)",
    "tail_mean(t.s, t.time, 0.5)",
]
EXPRESSION_PIECES = [
    *"()[]{},.:'\"^*/%-+<>=~@ \n\0\\#\xb2\u2264", "**", "1e999", "9" * 400, "1j", "0x1", "a", "kind", "t",
    "t.y", "None", " if ", " else ", " in ", " not ", " and ", " is ", "lambda:", "max(", "mean(",
    "positions(", "f'{a}'", "b''", "...",
]  # fmt: skip
INPUTS = [
    Variable(name="a", low=0, high=1),
    Variable(name="b", low=0, high=1),
    Variable(name="n", low=1, high=4, type="integer"),
    Variable(name="kind", choices=("x", "y")),
]


def mangled(text: str, pieces: Sequence[str], rng: random.Random) -> str:
    """The text after a few insertions, cuts, swaps and long repetitions."""
    for _ in range(rng.choice([1, 1, 2, 3, 8])):
        start = rng.randrange(len(text) + 1)
        end = min(start + rng.choice([0, 0, 1, 1, 3, 20, 200]), len(text))
        piece = rng.choice([rng.choice(pieces), rng.choice(pieces), "", text[rng.randrange(end + 1) :][:30]])
        text = text[:start] + piece * (rng.choice([50, 3000]) if rng.random() < 0.02 else 1) + text[end:]
    return text


def solver_table(rng: random.Random, folder: Path) -> None:
    case = generate(rng.randrange(2**32))
    (folder / "out").write_bytes(mangled(case.text, TABLE_PIECES, rng).encode())
    keys = case.keys | (rng.choice(TABLE_KEYS) if rng.random() < 0.4 else {})
    spec = TableSpec(
        file="out", **{key: keys[key] for key in keys if key != "columns" or "widths" not in keys}
    )
    read_result_table(folder, spec, [case.column], lambda place: None).column(case.column)


def persons_table(rng: random.Random, folder: Path) -> None:
    case = generate(rng.randrange(2**32))
    encoding = rng.choice(["utf-8", "utf-8", "utf-16", "cp1252"])
    (folder / "out").write_bytes(mangled(case.text, TABLE_PIECES, rng).encode(encoding, "replace"))
    read_table(folder / "out", rng.choice([[case.column], []])).numbers(case.column, allow_missing=True)


def constraint(rng: random.Random, folder: Path) -> None:
    space = Space(INPUTS, [mangled(rng.choice(CONDITIONS), EXPRESSION_PIECES, rng)])
    space.feasible(np.array([[0.5, 0.25, 2, 1]]))


def output_value(rng: random.Random, folder: Path) -> None:
    output = Output(name="out", value=mangled(rng.choice(VALUES), EXPRESSION_PIECES, rng) or "a")
    spec = TableSpec(file="out")
    derivation = Derivation(INPUTS, {}, [output], {"t": spec})
    (folder / "out").write_text("time,y,s\n0,1,\n1,-2,5\n2,0,\n3,4,6\n")
    reading = Reading(
        tables={"t": read_result_table(folder, spec, derivation.columns["t"], lambda place: None)}
    )
    derivation.finish(reading, {"a": 0.5, "b": 0.25, "n": 2, "kind": "y"})


TARGETS: dict[str, Callable[[random.Random, Path], None]] = {
    each.__name__: each for each in (solver_table, persons_table, constraint, output_value)
}


def fuzz(target: str, seed: int, folder: Path) -> bool:
    """Whether one mangled input is accepted. Any exception but a refusal is a crash, and passes through."""
    try:
        TARGETS[target](random.Random(seed), folder)
    except (InputError, RunFailed):
        return False
    return True


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=10_000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--targets", nargs="+", choices=TARGETS, default=list(TARGETS))
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    for target in options.targets:
        accepted, crashes, slowest = 0, 0, (0.0, 0)
        with tempfile.TemporaryDirectory() as folder:
            for seed in range(options.first_seed, options.first_seed + options.count):
                started = time.process_time()
                try:
                    accepted += fuzz(target, seed, Path(folder))
                except Exception:
                    crashes += 1
                    print(f"{target} crashes at seed {seed}:\n{traceback.format_exc(limit=-1)}")
                slowest = max(slowest, (time.process_time() - started, seed))
        print(
            f"{target}: {accepted:,} of {options.count:,} accepted, {crashes} crashes; "
            f"the slowest took {slowest[0]:.2f} CPU seconds, at seed {slowest[1]}"
        )


if __name__ == "__main__":
    main()
