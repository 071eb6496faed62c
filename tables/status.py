"""Columns that say how each run ended: `status`, flags such as `converged`, and exit codes."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from ..errors import InputError
from .frames import Columns
from .lexer import read_number, split_unit
from .names import vocabulary, words_of
from .table import Table

EXCLUDED = "excluded"
PENDING = "pending"
_GOOD, _FAILED, _UNKNOWN = "good", "failed", "unknown"


_SUCCESS = vocabulary(
    "ok okay good fine pass passed success successful successfully succeeded succeed converged converge "
    "convergence convergent done complete completed finish finished solved valid normal normally optimal "
    "evaluated erfolgreich konvergiert fertig réussi succès convergé terminé éxito успех успешно 成功 正常 "
    "完成 完了 성공 ✓ ✔ ✅"
)
_FAILURE = vocabulary(
    "fail fails failed failure error errors errored err fatal exception diverge diverged diverging "
    "divergence divergent unconverged nonconverged nonconvergence noconv notconverged crash crashed segfault "
    "segmentation timeout timedout deadline walltime abort aborted abnormal killed cancelled canceled "
    "interrupted stopped preempted pruned abandoned oom bad invalid unsuccessful incomplete unfinished "
    "unsolved unstable singular stalled broken corrupt corrupted rejected missing nok ko ng maxiter fehler "
    "fehlgeschlagen divergiert abgebrochen échec erreur divergé fallo ошибка сбой 失败 失敗 错误 エラー 실패 "
    "✗ ✘ ❌"
)
_FAILURE_PHRASE = re.compile(r"\b(timed? (out|limit)|out of (memory|time)|max(imum)? iter|blew up|blow ?up)")
_WAITING = vocabulary(
    "pending running queued queue waiting submitted scheduled planned todo new started progress"
)
_LEFT_OUT = vocabulary("excluded exclude ignored ignore skipped skip discarded")
_NEGATION = vocabulary("no not non never without t 0 nicht pas")  # the t of "didn't"
# All that may stand beside a word for success: "almost converged" is not understood.
_NEUTRAL = vocabulary(
    "run job case trial state status solver solution simulation analysis calculation has is was in after "
    "with and at all fully iterations iteration steps s exit termination terminated reached achieved"
)
_TRUTH = dict.fromkeys(vocabulary("true yes y t wahr ja vrai oui"), True) | dict.fromkeys(
    vocabulary("false no n f falsch nein faux non"), False
)
_BLANK = re.compile(r"|-+|nan|n/?a|<na>|nat|null|none", re.IGNORECASE)
# Under another heading, these may grade the design, not the run.
_GRADES = vocabulary(
    "ok okay good fine pass passed fail failed failure bad normal unstable broken new ng nok ko"
)

_QUALIFIERS = vocabulary(
    "is has was did run job case sim simulation solver solve solution analysis eval final"
)
_MAY_BE_STATUS = vocabulary(
    "state result outcome flag convergence termination exit statut estado zustand 状态 状態"
)
_SUCCESS_FLAGS = vocabulary(
    "converged convergence success successful succeeded ok valid completed finished done"
)
_FAILURE_FLAGS = vocabulary(
    "failed fail diverged crashed aborted error timedout timeout invalid notconverged"
)
_EXIT_CODES = vocabulary("exitcode exitstatus returncode returnstatus retcode errorcode errcode errno ierr")
_MESSAGES = vocabulary("error errormessage errormsg exception failurereason")

Rule = Callable[[str], str]  # from the text of a cell that is not blank to its verdict


def reasons_to_omit(table: Table) -> list[str | None]:
    """The reason why the status columns mark each row as no good run, or None for a good one.

    The reason is `EXCLUDED`, `PENDING`, or a phrase such as "reported as diverged". An empty cell says
    nothing. A column that the table was expected to have, as an input or an output, is never a status.
    """
    return _reasons(
        _spare_columns(table), len(table), lambda index: f"{table.source}, row {table.line(index)}"
    )


def status_columns(table: Table) -> list[str]:
    """The columns that `reasons_to_omit` obeys."""
    return [name for name, texts in _spare_columns(table).items() if _rule(name, texts)]


def reasons_to_omit_from_frame(columns: Columns, used: Sequence[str]) -> list[str | None]:
    """The reason why each row of a data frame is no good run, or None. `used` columns are no status."""
    return _reasons(_spare_of_frame(columns, used), columns.rows, lambda index: f"The table, index {index}")


def status_columns_of_frame(columns: Columns, used: Sequence[str]) -> list[str]:
    """The columns that `reasons_to_omit_from_frame` obeys."""
    return [name for name, texts in _spare_of_frame(columns, used).items() if _rule(name, texts)]


def _spare_of_frame(columns: Columns, used: Sequence[str]) -> dict[str, list[str]]:
    taken = {columns.heading(name) for name in used}
    return {
        name: [_text(value) for value in column.tolist()]
        for name, column in zip(columns.names or (), columns.values, strict=False)
        if name not in taken and (column.dtype.kind != "f" or _has_status_heading(name))
    }


def are_grades(texts: Iterable[str]) -> bool:
    """Whether labels are verdicts such as pass and fail, which come out of a run and do not go into it."""
    labels = {text.casefold() for text in texts if text}
    return len(labels) > 1 and labels <= _GRADES and bool(labels & {"fail", "failed", "nok", "ng"})


def _text(value: Any) -> str:
    return repr(value).removesuffix(".0") if type(value) is float else str(value).strip()


def _spare_columns(table: Table) -> dict[str, list[str]]:
    names = [name for name in table.spare if _has_status_heading(name) or table.names.count(name) == 1]
    return {
        name: table.texts(name) for name in names if _has_status_heading(name) or not table.is_numeric(name)
    }


def _reasons(columns: Mapping[str, list[str]], rows: int, where: Callable[[int], str]) -> list[str | None]:
    reasons: list[str | None] = [None] * rows
    for name, texts in columns.items():
        if (rule := _rule(name, texts)) is None:
            continue
        verdicts = {text: rule(text) for text in _distinct(texts)}
        for index, text in enumerate(texts):
            verdict = verdicts.get(text, _GOOD)
            if verdict == _UNKNOWN:
                raise InputError(f"{where(index)}: {_not_understood(name, text)}")
            # A run that is still out has not converged yet, and one that is excluded may have.
            if verdict in (EXCLUDED, PENDING) and reasons[index] != EXCLUDED:
                reasons[index] = verdict
            elif verdict == _FAILED and reasons[index] is None:
                reasons[index] = _reason(name, text)
    return reasons


def _reason(name: str, text: str) -> str:
    if name.casefold() == "status" and _truth(text) is None:
        return f"reported as {text[:200].lower() if text.isalpha() else text[:200]}"
    return f"'{name}' is {text[:200]}"


def _not_understood(name: str, text: str) -> str:
    if read_number(text)[0] is not None and "status" in words_of(name):
        return (
            f"'{name}' is {text}, and programs differ on which number means success. Rename the column "
            "'exit_code' if 0 does, or 'success' if 1 does; or write 'ok' and 'failed' in it."
        )
    return (
        f"'{name}' is '{text[:60]}', which is not a known word for a good or a failed run. Write 'ok' or "
        "'failed' there. If the column does not say how runs ended, rename or delete it."
    )


def _distinct(texts: Iterable[str]) -> list[str]:
    return [text for text in dict.fromkeys(texts) if not _BLANK.fullmatch(text)]


def _key(name: str) -> str:
    """A heading without its unit, qualifiers or spaces: "exitcode" for "Solver exit code"."""
    return "".join(word for word in words_of(split_unit(name)[0]) if word not in _QUALIFIERS)


def _has_status_heading(name: str) -> bool:
    key = _key(name)
    known = _MAY_BE_STATUS, _SUCCESS_FLAGS, _FAILURE_FLAGS, _EXIT_CODES, _MESSAGES, {"exitflag"}
    return "status" in key or any(key.removesuffix("flag") in each or key in each for each in known)


def _rule(name: str, texts: list[str]) -> Rule | None:
    """The rule for reading a column, going by its heading and its content; None if it is no status."""
    key, distinct = _key(name), _distinct(texts)
    flag = key.removesuffix("flag")
    numbers = [read_number(text)[0] for text in distinct]
    if key in _EXIT_CODES:
        return _exit_code
    if key == "exitflag" and None not in numbers:  # MATLAB's: positive is success
        return lambda text: _GOOD if (read_number(text)[0] or 0) > 0 else _FAILED
    if key in ("status", "statuscode", "statusflag"):
        says_nothing = len(numbers) == 1 and numbers[0] is not None
        return (lambda _: _GOOD) if says_nothing else _status
    if flag in _SUCCESS_FLAGS | _FAILURE_FLAGS:
        rule = _flag(true_is_good=flag in _SUCCESS_FLAGS)
        if set(numbers) <= {None, 0, 1} and any(rule(text) != _UNKNOWN for text in distinct):
            return _message if key in _MESSAGES else rule
    if key in _MESSAGES:
        return _message if set(numbers) <= {None} else None
    if _has_status_heading(name):
        says_how = any(_verdict(text) in (_GOOD, _FAILED) for text in distinct[:1000])
        return _status if says_how and (key not in ("result", "outcome") or set(numbers) == {None}) else None
    if all(_verdict(text) != _UNKNOWN for text in distinct):
        of_a_solver = (text for text in distinct if len(text) < 20 and text.casefold() not in _GRADES)
        verdicts = {_verdict(text) for text in distinct}
        return _status if {_GOOD, _FAILED} <= verdicts and any(of_a_solver) else None
    return None


def _truth(text: str) -> bool | None:
    return _TRUTH.get(text.casefold().strip("."))


def _status(text: str) -> str:
    truth = _truth(text)
    return _verdict(text) if truth is None else _GOOD if truth else _FAILED


def _flag(true_is_good: bool) -> Rule:
    def rule(text: str) -> str:
        number = read_number(text)[0]
        truth = bool(number) if number in (0, 1) else True if text in ("x", "X") else _truth(text)
        return _verdict(text) if truth is None else _GOOD if truth == true_is_good else _FAILED

    return rule


def _message(text: str) -> str:
    return _GOOD if _flag(true_is_good=False)(text) == _GOOD else _FAILED


def _exit_code(text: str) -> str:
    parts = [read_number(part)[0] for part in text.split(":")]  # Slurm adds the signal
    return _verdict(text) if None in parts else _FAILED if any(parts) else _GOOD


def _verdict(text: str) -> str:
    """The verdict of a word or a phrase. Any sign of a failed run counts; success must be all it says."""
    words = words_of(text[:500])
    found = {_FAILED} if _FAILURE_PHRASE.search(" ".join(words)) else set()
    negated = False
    for word in words:
        if word in _NEGATION:
            negated = True
            continue
        if word in _FAILURE:
            found.add(_GOOD if negated else _FAILED)
        elif word in _SUCCESS:
            found.add(_FAILED if negated else _GOOD)
        elif word in _WAITING or (negated and word == "run"):
            found.add(PENDING)
        elif word in _LEFT_OUT and not negated:
            found.add(EXCLUDED)
        elif word not in _NEUTRAL and not word.isdigit():
            found.add(_UNKNOWN)
        negated = False
    if "?" in text and _FAILED not in found:
        return _UNKNOWN
    return next((each for each in (EXCLUDED, _FAILED, _UNKNOWN, PENDING, _GOOD) if each in found), _UNKNOWN)
