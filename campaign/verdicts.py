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
    findings = replace(outcome.findings, rejections=rejections)
    unread = tuple(name for name in problem.results if name not in values)
    cleared = replace(findings, verdict=None, withheld={})
    good = replace(outcome, outputs=values, error=None, unread=unread, findings=cleared)
    for key in (key for key in checks_of(problem) if key in rejections):
        is_as_it_was = str(outcome.error).startswith(rejections[key])  # with the end of its logs
        return good.failing(verdict_of(key), str(outcome.error) if is_as_it_was else rejections[key])
    has_any, optional = not values.keys().isdisjoint(problem.outputs), problem.optional
    lacking = [name for name in findings.missed if name in unread and (name not in optional or not has_any)]
    if lacking or (not has_any and all(each.value is None for each in findings.earlier)):
        is_as_it_was = findings.verdict in (None, "incomplete") and outcome.error is not None
        reason = f"no finite value for {', '.join(lacking or unread)}"
        return good.failing("incomplete", str(outcome.error) if is_as_it_was else reason)
    return good if has_any else good.failing("set_aside", "it has no value of the present outputs")
