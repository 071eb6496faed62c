"""Whether a run that ended well counts as good: a function of what is on record, and of the definition."""

from collections.abc import Sequence
from dataclasses import replace

from ..data.outputs import Result
from ..simulators.request import Outcome, check_key, verdict_of
from ..simulators.results.patterns import pattern_key
from ..simulators.results.validity import Validity
from .config.concerns import ProblemSpec


def file_checks(problem: ProblemSpec) -> list[str]:
    """The keys of the checks that a problem makes of a run's files."""
    kinds = ("fail_on", "require") if problem.simulator else ()
    return [pattern_key(kind, each) for kind in kinds for each in getattr(problem.simulator, kind)]


def checks_of(problem: ProblemSpec) -> list[str]:
    """The keys of all that a problem checks of a run, the gravest first."""
    return [*file_checks(problem), *(check_key("valid_if", text) for text in problem.valid_if)]


def judged(
    problem: ProblemSpec, validity: Validity, x: Sequence[float], outcome: Outcome, values: dict[str, Result]
) -> Outcome:
    """The outcome at x with these values: good, unless a check rejects it or it lacks what failed it."""
    rejections = validity.rejections(problem.space.values(x), values, outcome.findings.rejections)
    findings = replace(outcome.findings, rejections=rejections, verdict=None, withheld={})
    unread = tuple(name for name in problem.results if name not in values)
    good = replace(outcome, outputs=values, error=None, unread=unread, findings=findings)
    # While its cause is the same, a failure keeps its first wording, which has the end of its logs.
    said = outcome.error or ""
    if key := next((key for key in checks_of(problem) if key in rejections), None):
        return good.failing(verdict_of(key), said if said.startswith(rejections[key]) else rejections[key])
    if lacking := _lacking(problem, good):
        was_incomplete = said and outcome.findings.verdict in (None, "incomplete")
        reason = said if was_incomplete else f"no finite value for {', '.join(lacking)}"
        return good.failing("incomplete", reason)
    if values.keys().isdisjoint(problem.outputs):
        return good.failing("set_aside", "it has no value of the present outputs")
    return good


def _lacking(problem: ProblemSpec, outcome: Outcome) -> Sequence[str]:
    """The outputs whose absence fails a run. One that was added after it ended is merely missing."""
    missed = [name for name in outcome.findings.missed if name in outcome.unread]
    if not outcome.values.keys().isdisjoint(problem.outputs):
        return [name for name in missed if name not in problem.optional]
    has_given_any = any(each.value is not None for each in outcome.findings.earlier)
    return missed if missed or has_given_any else outcome.unread
