"""A campaign's state in a few lines, with what to do next."""

import math
from collections.abc import Mapping

from ..campaign.answer import answer_in
from ..campaign.config.definition import Definition
from ..campaign.status import Status
from ..campaign.storage.folder import Campaign, read_progress
from ..display import text_table
from ..report.progress import total_runs
from ..wording import amount, covering, listed, percent, quoted

MOST_OUTPUTS, MOST_NOTICES = 8, 4  # so that it fits one screen

Truths = Mapping[str, tuple[float, float]]


def overview(status: Status) -> str:
    """A campaign's counts, answer, estimated errors and next steps. No model is loaded, so this is quick."""
    return _text(status, _error_table(status, Campaign.open(status.dir).definition, {}, details=False))


def summary(status: Status, *, notices: bool = True, details: bool = False) -> str:
    """The overview with the model's notices and, for a built-in problem, its true error."""
    if not status.errors:
        return overview(status)
    from ..analysis.metrics import true_errors
    from ..campaign.advice import advice_on

    campaign = Campaign.open(status.dir)
    surrogate, definition = campaign.surrogate(), campaign.definition
    lines = _error_table(status, definition, true_errors(definition, surrogate), details=details)
    if details:
        lines += [f"Model of {name}: {surrogate.model(name).describe()}" for name in surrogate.outputs]
    if notices:
        shown = surrogate.notices if details else surrogate.notices[:MOST_NOTICES]
        lines += [f"Notice: {notice}" for notice in shown]
        if rest := len(surrogate.notices) - len(shown):
            lines.append(f"Notice: {rest} more; `krigflow status --details` shows all.")
        lines += [
            f"Warning: {sentence}" for sentence in advice_on(definition, campaign.evaluations(), status.dir)
        ]
    return _text(status, lines)


def _text(status: Status, about_model: list[str]) -> str:
    warnings = (f"Warning: {sentence}" for sentence in status.warnings)
    return "\n".join([*_counts(status), *warnings, *_goal_lines(status), *about_model, *_next_steps(status)])


def _counts(status: Status) -> list[str]:
    extras = [
        f", {count} {what}"
        for count, what in (
            (status.failed, "failed"),
            (status.excluded, "excluded"),
            (status.pending, "pending"),
        )
        if count
    ]
    lines = [
        f"{status.name}: {status.state}. {status.reason}".rstrip(),
        f"{status.completed} of {total_runs(status)} evaluations completed{''.join(extras)}"
        + f" (the budget is {status.budget})" * (total_runs(status) > status.budget)
        + "; "
        + (f"{status.iterations} iterations of {status.strategy}, " if status.iterations else "")
        + f"model {status.model}.",
    ]
    if status.revision > 1:
        lines.append(f"The definition is at revision {status.revision}.")
    if status.versions:
        first, *later = status.versions
        changes = "".join(f"; runs {each.runs} after a change of {listed(each.changed)}" for each in later)
        lines.append(f"The simulator had {len(status.versions)} versions: runs {first.runs}{changes}.")
    if status.last_failure and status.state != "failed":
        lines.append(f"Last failure: {status.last_failure.strip().splitlines()[0]}")
    return lines


def _goal_lines(status: Status) -> list[str]:
    if status.goal is None:
        return []
    answer = answer_in(status.goal)
    below = (f"  {line}" for line in (*answer.details(), *answer.notes))
    return [f"Goal: {status.goal['goal']}.", answer.describe(), *below]


def _error_table(status: Status, definition: Definition, truths: Truths, *, details: bool) -> list[str]:
    """The lines of a table of errors; without `details`, only for the outputs with the largest."""
    errors, units = status.errors, {each.name: each.unit for each in definition.all_outputs}
    worst = sorted(
        errors, key=lambda name: -(math.inf if (share := errors[name].relative) is None else share)
    )
    shown = [name for name in errors if details or name in worst[:MOST_OUTPUTS]]
    left_out = details or not status.iterations  # a table's runs may leave much of the ranges empty
    rows, records = [], status.track_record
    for name in shown:
        error, unit = errors[name], units.get(name, "")
        if error.rmse is None or error.relative is None:
            row = [name, "unknown", "too few runs, or it has not varied", *[""] * left_out]
        else:
            row = [name, amount(error.rmse, unit), percent(error.relative) + covering(error.domain_share)]
            row += [amount(error.leave_one_out or 0, unit)] * left_out
        true = f"{amount(truths[name][0], unit)} ({percent(truths[name][1])})" if name in truths else ""
        held = records[name].summary() if name in records else ""
        rows.append(row + [true] * bool(truths) + [held] * bool(records))
    header = [
        "Output",
        "Estimated RMSE",
        "Of its standard deviation",
        *["Leave-one-out"] * left_out,
        *["True RMSE"] * bool(truths),
        *["Latest 95% intervals held"] * bool(records),
    ]
    rest = len(errors) - len(shown)
    return [
        *(["", *text_table(header, rows)] if rows else []),
        *[f"  and {rest} more, with smaller errors"] * bool(rest),
        *(
            f"Notice: {records[name].describe(name)}"
            for name in shown
            if name in records and not records[name].is_sound
        ),
    ]


def _next_steps(status: Status) -> list[str]:
    folder = quoted(status.dir)
    steps = []
    if status.state in ("paused", "interrupted", "failed"):
        is_detached = read_progress(status.dir).cause == "detached"
        steps.append((f"resume {folder}{' --detach' * is_detached}", "go on"))
    if status.state == "waiting":
        steps += [(f"ask {folder}", "points to run"), (f"tell {folder} TABLE", "hand in their results")]
    if status.goal and (own := answer_in(status.goal).next_step):
        steps.append((f"{own[0]} {folder}", own[1]))
    if status.errors:
        steps += [
            (f"report {folder}", "can it be trusted, and what matters"),
            (f"audit {folder}", "check its claims on 10 fresh runs"),
            (f"predict {folder} TABLE", "predict at your own points"),
            (f"status {folder} --details", "what was fitted"),
        ]
    if status.state == "complete" and status.iterations and status.ended >= status.budget:
        steps.append((f"resume {folder} --budget {total_runs(status) * 3 // 2}", "buy more accuracy"))
    width = max((len(command) for command, _ in steps), default=0)
    lines = [f"  krigflow {command:<{width}}  # {purpose}" for command, purpose in steps]
    return ["Next:", *lines] if lines else []
