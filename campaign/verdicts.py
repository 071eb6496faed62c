"""Whether a run that ended well counts as good: a function of what is on record, and of the definition."""

from dataclasses import replace

from ..data.outputs import Result
from ..simulators.request import Outcome
from ..simulators.results.patterns import check_key
from .config.concerns import ProblemSpec


def checks_of(problem: ProblemSpec) -> set[str]:
    """The keys of the checks that a problem makes of a run's files."""
    return set(map(check_key, problem.simulator.fail_on)) if problem.simulator else set()


def judged(problem: ProblemSpec, outcome: Outcome, values: dict[str, Result]) -> Outcome:
    """The outcome with these values: good, unless a check rejects it or it still lacks what failed it."""
    findings, checks = outcome.findings, checks_of(problem)
    unread = tuple(name for name in problem.results if name not in values)
    cleared = replace(findings, verdict=None, withheld={})
    good = replace(outcome, outputs=values, error=None, unread=unread, findings=cleared)
    if reasons := [why for key, why in findings.rejections.items() if key in checks]:
        is_as_it_was = findings.verdict == "rejected" and str(outcome.error).startswith(reasons[0])
        return good.failing("rejected", str(outcome.error) if is_as_it_was else reasons[0])
    has_any, optional = not values.keys().isdisjoint(problem.outputs), problem.optional
    lacking = [name for name in findings.missed if name in unread and (name not in optional or not has_any)]
    if lacking or (not has_any and all(each.value is None for each in findings.earlier)):
        is_as_it_was = findings.verdict in (None, "incomplete") and outcome.error is not None
        reason = f"no finite value for {', '.join(lacking or unread)}"
        return good.failing("incomplete", str(outcome.error) if is_as_it_was else reason)
    return good if has_any else good.failing("set_aside", "it has no value of the present outputs")
