"""Warnings about the runs' tables, from the shapes that their outcomes keep."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..simulators.request import TableShape
from ..simulators.results.shapes import source_of
from ..wording import counted, id_ranges, listed, quoted
from .config.concerns import ProblemSpec
from .storage.records import Evaluation

_FIRST_RUNS = 3  # that show a count to be steady if they agree, whatever the later ones do
_STEADY = 2 / 3  # or else the share of runs that must have it
_MOST_GROUPS = 3  # of runs with a like difference, that get a sentence each


@dataclass(frozen=True)
class OddTable:
    """Runs whose table differs in one way from that of the others."""

    table: str
    ids: Sequence[int]
    difference: str

    def advice(self, folder: Path | None) -> str:
        ids = id_ranges(self.ids)
        mend = f"krigflow exclude {quoted(folder)} {ids}" if folder else "fit without them"
        runs = "run" if len(self.ids) == 1 else "runs"
        return f"Table '{self.table}' of {runs} {ids} {self.difference}. If the results are wrong: {mend}"


def table_advice(
    definition: ProblemSpec, evaluations: Sequence[Evaluation], folder: Path | None
) -> list[str]:
    """Warnings about the good runs whose tables differ from the others, or were read with a doubt."""
    sentences = [each.advice(folder) for each in odd_tables(definition, evaluations)]
    for table, shapes in _shapes(definition, evaluations):
        doubted: dict[str, list[int]] = {}
        for id_, shape in shapes.items():
            for code in shape.doubts:
                doubted.setdefault(code, []).append(id_)
        for code, (first, *others) in doubted.items():
            likewise = (
                f" The same goes for run{'s' * (len(others) > 1)} {id_ranges(others)}." if others else ""
            )
            sentences.append(f"Table '{table}' of run {first}: {shapes[first].doubts[code]}{likewise}")
    return sentences


def odd_tables(definition: ProblemSpec, evaluations: Sequence[Evaluation]) -> list[OddTable]:
    """The good runs whose tables lack the columns of the first, or the length that is usual."""
    found = []
    for table, shapes in _shapes(definition, evaluations):
        groups: dict[str, list[int]] = {}
        for id_, difference in (_lengths(shapes) | _columns(shapes)).items():
            groups.setdefault(difference, []).append(id_)
        odd = [OddTable(table, ids, difference) for difference, ids in groups.items()]
        if len(odd) > _MOST_GROUPS + 1:
            rest = [id_ for each in odd[:-_MOST_GROUPS] for id_ in each.ids]
            odd = [
                OddTable(table, rest, "differs from the others in its length or columns"),
                *odd[-_MOST_GROUPS:],
            ]
        found += odd
    return found


def _shapes(
    definition: ProblemSpec, evaluations: Sequence[Evaluation]
) -> Iterator[tuple[str, dict[int, TableShape]]]:
    """Each table's shape in the good runs that were read under its present keys, by rising id."""
    good = sorted((each for each in evaluations if each.status == "ok"), key=lambda each: each.run.id)
    for table, spec in definition.simulator.tables.items() if definition.simulator else ():
        source = source_of(spec)
        known = ((each.run.id, each.outcome.findings.tables.get(table)) for each in good)
        if shapes := {id_: shape for id_, shape in known if shape and shape.source == source}:
            yield table, shapes


def _columns(shapes: Mapping[int, TableShape]) -> dict[int, str]:
    first_id, first = next(iter(shapes.items()))

    def described(shape: TableShape, others: TableShape) -> str:
        if shape.width != others.width or not shape.names:
            return counted(shape.width, "column") + ("" if shape.names else " and no header")
        moved = [f"'{a}'" for a, b in zip(shape.names, others.names, strict=False) if a != b]
        return f"the column{'s' * (len(moved) > 1)} {listed(moved)}" if moved else "a header"

    return {
        id_: f"has {described(shape, first)}, where that of run {first_id} has {described(first, shape)}"
        for id_, shape in shapes.items()
        if (shape.width, shape.names) != (first.width, first.names)
    }


def _lengths(shapes: Mapping[int, TableShape]) -> dict[int, str]:
    """How each odd run differs in its count of rows or, if the solver chooses its steps, in its end."""
    counts = [each.rows for each in shapes.values()]
    if (rows := _usual(counts)) is not None:
        return {
            id_: f"has {counted(each.rows, 'row')}, where {rows:,} is usual"
            + (", so its file may be cut short" if each.rows < rows else "")
            for id_, each in shapes.items()
            if each.rows != rows
        }
    ends = {id_: float(f"{each.end:.5g}") for id_, each in shapes.items() if each.end is not None}
    end = _usual(list(ends.values()))
    return {
        id_: f"ends at {own:g}, where {end:g} is usual, so its file may be cut short"
        for id_, own in ends.items()
        if end is not None and own < end
    }


def _usual(values: Sequence[float]) -> float | None:
    """The value that is steady from run to run, if one is."""
    if len(values) < _FIRST_RUNS:
        return None
    value, count = Counter(values).most_common(1)[0]
    if count >= max(_STEADY * len(values), _FIRST_RUNS):  # two runs may take as many iterations by chance
        return value
    return values[0] if len(set(values[:_FIRST_RUNS])) == 1 else None
