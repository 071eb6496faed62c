"""How generated solvers' tables are read, refused or misread: python -m benchmarks.generated_tables"""

import argparse
import tempfile
from collections import Counter
from enum import StrEnum
from pathlib import Path

from krigflow.simulators.request import RunFailed
from krigflow.simulators.results.reader import read_result_table
from krigflow.simulators.spec import TableSpec

from .table_generator import Case, generate


class Verdict(StrEnum):
    RIGHT = "Right"
    RIGHT_WARNED = "Right, with a warning"
    REFUSED = "Refused"
    WRONG_WARNED = "Wrong, with a warning"
    WRONG = "Wrong, in silence"


def judge(case: Case, folder: Path) -> tuple[Verdict, str]:
    """How a case is read, and the reader's words on it."""
    (folder / "out").write_bytes(case.text.encode())
    try:
        table = read_result_table(
            folder, TableSpec(file="out", **case.keys), [case.column], lambda place: None
        )
        values = table.column(case.column).tolist()
    except RunFailed as fault:
        return Verdict.REFUSED, str(fault)
    if values == case.expected:
        return Verdict.RIGHT_WARNED if table.warning else Verdict.RIGHT, table.warning or ""
    return Verdict.WRONG_WARNED if table.warning else Verdict.WRONG, table.warning or ""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=20_000)
    parser.add_argument("--first-seed", type=int, default=2_000_000)
    options = parser.parse_args()
    counts: dict[bool, Counter[Verdict]] = {True: Counter(), False: Counter()}
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(options.first_seed, options.first_seed + options.count):
            case = generate(seed)
            verdict, _ = judge(case, Path(folder))
            counts[case.is_readable][verdict] += 1
            if verdict is Verdict.WRONG:
                print(f"Seed {seed} is misread in silence: {', '.join(case.traits)}")
    print(f"| Tables | Count | {' | '.join(Verdict)} |\n|{' --- |' * (2 + len(Verdict))}")
    for is_readable, own in counts.items():
        cells = [f"{count:,}" for count in (own.total(), *(own[each] for each in Verdict))]
        print(f"| {'Readable' if is_readable else 'Damaged or ambiguous'} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
