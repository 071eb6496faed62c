"""Which columns of a table of results are bookkeeping, and no input of the simulator."""

import difflib
import logging
import math
import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..arrays import Array
from ..limits import MAX_CHOICES
from .lexer import read_number
from .names import vocabulary, words_of
from .status import are_grades
from .table import Table

logger = logging.getLogger("krigflow")


_COUNTING = vocabulary(
    "id idx ind index row line run case no nr num number n° # count counter serial seq sequence order std "
    "eval evaluation sample trial test exp experiment sim simulation job task design point dp doe iter "
    "iteration obs observation record entry item variant scenario unnamed level column lfd nummer lauf "
    "versuch fall essai numéro cas número caso ensayo номер опыт п 序号 编号 番号 번호"
)
# Alone, these name quantities as often as they number rows.
_ALSO_QUANTITIES = vocabulary("order std count level column line")
_JOINED = re.compile(r"(run|case|eval|job|sim|row|sample|trial|design|exp|test)(id|no|nr|num|number|idx)")
_REPLICATES = vocabulary("rep replicate replication repeat repetition")
_REMARKS = vocabulary(
    "remark remarks comment comments note notes description memo message log bemerkung bemerkungen kommentar "
    "notiz remarque commentaire comentario observaciones примечание комментарий 备注 備考 비고"
)
_PROVENANCE = vocabulary(
    "host hostname user username author owner engineer analyst workdir folder directory dir"
)
_CLOCK = vocabulary("timestamp date datetime datum created started finished ended submitted")
_DURATIONS = vocabulary("walltime wallclock wallclocktime cputime runtime elapsed elapsedtime solvetime")
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    rf"\d{{4}}([-/.])\d\d?\1\d\d?(?!\d)|\d\d?([-/.])\d\d?\2(\d{{4}}|\d\d)(?![\d/.-])|\d\d?:\d\d:\d\d"
    rf"|\d\d?[ -]{_MONTH}[ -]\d\d|([a-z]{{3}},? )?{_MONTH} +\d\d?,? \d\d",
    re.IGNORECASE,
)
_WITH_UNIT = re.compile(r"[$€£~<>]?\s*[+-]?[\d.,]+([eE][+-]?\d+)?\s*([^\d\s_]{1,6}[23]?)?|\d+/\d+|=.*")
_MOSTLY = 0.8


def not_inputs(table: Table, names: Sequence[str]) -> dict[str, str]:
    """The columns that are no input, each with a reason that completes "it ...".

    A column that counts 1, 2, 3 under a name of its own may be a swept input. It is left out only where the
    other columns show it to be a counter; otherwise it stays, with a warning.
    """
    numbers = {name: _numbers(table, name) for name in names if table.is_numeric(name)}
    reasons, failed = {}, _failed_in_export(table)
    for name in names:
        texts = table.texts(name)
        if not any(texts):
            reason: str | None = "is empty"
        elif failed and not any(texts[row] for row in failed):
            reason = "is empty where runs failed, as an output is"
        elif name in numbers:
            reason = _of_numbers(name, numbers[name], table.unit(name))
        else:
            reason = _of_labels(name, texts)
            if reason is None:
                _check_labels(table, name, texts)
        if reason:
            reasons[name] = reason
    varying = {
        name: texts for name in names if name not in reasons and len(set(texts := table.texts(name))) > 1
    }
    for name in varying:
        others = [texts for other, texts in varying.items() if other != name]
        if name not in numbers or table.unit(name) or not others or not _counts_up(numbers[name]):
            continue
        if _is_sweep(others):
            reasons[name] = "numbers the rows"
        else:
            logger.warning(
                "%s: '%s' counts up like a row number, but is used as an input. "
                "If it only numbers the rows, name the inputs with --inputs.",
                *(table.source, name),
            )
    return {name: reasons[name] for name in names if name in reasons}


def _failed_in_export(table: Table) -> list[int]:
    """The failed rows of a table that krigflow wrote, in which every run has all its inputs."""
    if not all(map(table.has, ("id", "iteration", "status"))):
        return []
    return [row for row, text in enumerate(table.texts("status")) if text == "failed"]


def _numbers(table: Table, name: str) -> Array:
    """A column's finite numbers. A stray word is left for the reader of the inputs to refuse."""
    found = (read_number(text)[0] for text in table.texts(name))
    return np.array([number for number in found if number is not None and math.isfinite(number)])


def _of_numbers(name: str, values: Array, unit: str) -> str | None:
    words = words_of(name.removesuffix(f"({unit})").removesuffix(f"[{unit}]"))
    if set(words) & _CLOCK and len(values) and values.min() > 20_000:  # a spreadsheet's days, or Unix time
        return "holds dates or times"
    if "".join(words).removesuffix("seconds").removesuffix("sec").removesuffix("s") in _DURATIONS:
        return "holds the time that each run took"
    if words and words[-1] in _REMARKS:
        return "holds remarks"
    if unit not in ("", "-") or len(values) < 2 or (values != np.rint(values)).any():
        return None
    if words and words[0] in _REPLICATES and set(words[1:]) <= _COUNTING:
        return "numbers the replicates"
    steps = np.diff(values)
    # Ids may have gaps, be sorted by another column, or start again where two tables were joined.
    like_ids = len(np.unique(values)) > _MOSTLY * len(values) or np.mean(steps == 1) > _MOSTLY
    return "numbers the rows" if like_ids and _names_a_counter(words) else None


def _names_a_counter(words: list[str]) -> bool:
    if len(words) > 1 and words[-1] == "id":
        return True
    counting = all(word in _COUNTING or word.isdigit() or _JOINED.fullmatch(word) for word in words)
    return counting and not (len(words) == 1 and words[0] in _ALSO_QUANTITIES)


def _of_labels(name: str, texts: list[str]) -> str | None:
    words, filled = words_of(name), [text for text in texts if text]
    counts = Counter(filled)
    if words and words[-1] in _REMARKS:
        return "holds remarks"
    if sum(bool(_DATE.match(text)) for text in filled) > _MOSTLY * len(filled):
        return "holds dates or times"
    if len(counts) == 1 and len(filled) == len(texts) > 1:
        return "has the same label in every row"
    if words and set(words) - {"name", "run"} <= _PROVENANCE and set(words) & _PROVENANCE:
        return "says where or by whom the runs were made"
    if are_grades(counts):
        return "grades the results"
    if 2 * sum(bool(_WITH_UNIT.fullmatch(text)) for text in filled) > len(filled):
        return None  # a quantity that is badly written
    if len(filled) == len(texts) > 2 and len(counts) > _MOSTLY * len(texts):
        return "names the rows"
    # The labels of an input recur and fill their column. Remarks are one-offs, or phrases here and there.
    one_offs = 2 * sum(count == 1 for count in counts.values()) > len(counts)
    phrases = 2 * sum(len(text.split()) > 1 for text in counts) >= len(counts)
    sparse = len(filled) < _MOSTLY * len(texts)
    sentences = 2 * sum(len(text.split()) > 3 for text in counts) >= len(counts)
    return "holds remarks" if (sparse and (one_offs or phrases)) or (one_offs and sentences) else None


def _check_labels(table: Table, name: str, texts: list[str]) -> None:
    """Point out labels that betray a mistake: numbers with their unit, or a one-off misspelling."""
    counts = Counter(texts)
    if len(counts) == len(texts) > 2:
        table.numbers(name)  # refuses, and names the cell
    recurring = [label for label, count in counts.most_common(MAX_CHOICES) if label and count > 2]
    for label in [label for label, count in counts.items() if count == 1][:MAX_CHOICES]:
        within = [each for each in recurring if len(each) > 2 and each in label]
        if alike := within or difflib.get_close_matches(label, recurring, n=1, cutoff=0.8):
            logger.warning(
                "%s, row %d: '%s' is %r in this row alone, which counts as another choice than %r.",
                *(table.source, table.line(texts.index(label)), name, label[:60], alike[0]),
            )


def _counts_up(values: Array) -> bool:
    steps = np.diff(values)
    return len(values) > 3 and values[0] in (0, 1) and steps.min() >= 1 and np.mean(steps == 1) > _MOSTLY


def _is_sweep(columns: list[list[str]]) -> bool:
    """Whether nested loops over these columns made the rows, which leaves nothing for a further input."""
    rows, levels = len(columns[0]), [len(set(column)) for column in columns]
    changes = [sum(a != b for a, b in pairwise(column)) for column in columns]
    return (
        max(levels) < rows == len(set(zip(*columns, strict=True)))
        and math.prod(levels) <= 2 * rows
        and any(count == level - 1 for count, level in zip(changes, levels, strict=True))
    )
