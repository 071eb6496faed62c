"""A campaign's state in a few lines, with what to do next."""

from collections.abc import Mapping

from ..campaign.answer import named
from ..campaign.status import Status
from ..campaign.storage.folder import Campaign
from ..campaign.storage.records import DETACHED
from ..models.error_estimate import ErrorEstimate
from ..wording import covering, listed, percent, quoted


def overview(status: Status) -> str:
    """From the status alone, so that it needs no model."""
    return "\n".join(
        [*_counts(status), *_goal_lines(status), *_error_lines(status.errors, {}), *_next_steps(status)]
    )


def summary(status: Status, *, notices: bool = True) -> str:
    """The overview, with what the model is and, for a built-in problem, its true error."""
    if not status.errors:
        return overview(status)
    from ..analysis.metrics import true_errors
    from ..campaign.advice import advice_on

    campaign = Campaign.open(status.dir)
    surrogate = campaign.surrogate()
    advice = advice_on(campaign.definition, campaign.evaluations(), status.dir) if notices else []
    descriptions = zip(surrogate.outputs, surrogate.models, strict=True)
    return "\n".join(
        [
            *_counts(status),
            *_goal_lines(status),
            *_error_lines(status.errors, true_errors(campaign.definition, surrogate)),
            *(f"Model of {output}: {model.describe()}" for output, model in descriptions),
            *(f"Notice: {notice}" for notice in surrogate.notices if notices),
            *(f"Warning: {sentence}" for sentence in advice),
            *_next_steps(status),
        ]
    )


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
        f"{status.completed} of {status.budget} evaluations completed{''.join(extras)}; "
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
    if (answer := status.goal) is None:
        return []
    rows = [named(answer[key]) for key in ("design", "outputs") if key in answer]
    return [
        f"Goal: {answer['goal']}.",
        answer["sentence"],
        *(f"  {line}" for line in (*rows, *answer["notes"])),
    ]


def _error_lines(
    estimates: Mapping[str, ErrorEstimate], truths: Mapping[str, tuple[float, float]]
) -> list[str]:
    lines = []
    for output, error in estimates.items():
        if error.rmse is None or error.relative is None:
            lines.append(f"Error of {output}: unknown; too few runs, or it has not varied yet.")
            continue
        estimate = f"{error.rmse:<9.3g} {percent(error.relative)} of its standard deviation"
        lines.append(f"Error of {output} (RMSE){covering(error.domain_share)}:")
        if error.rmse == error.leave_one_out:  # as for a model that gives no estimate of its own
            lines.append(f"  leave-one-out  {estimate}")
        else:
            lines += [f"  estimated      {estimate}", f"  leave-one-out  {error.leave_one_out:.3g}"]
        if output in truths:
            rmse, relative = truths[output]
            lines.append(f"  true           {rmse:<9.3g} {percent(relative)}")
    return lines


def _next_steps(status: Status) -> list[str]:
    folder = quoted(status.dir)
    steps = []
    if status.state in ("paused", "interrupted", "failed"):
        steps.append((f"resume {folder}{' --detach' * status.reason.startswith(DETACHED)}", "go on"))
    if status.state == "waiting":
        steps += [(f"ask {folder}", "points to run"), (f"tell {folder} TABLE", "hand in their results")]
    if status.goal and status.goal["kind"] == "optimum":
        steps.append((f"optimize {folder}", "the model's own best design"))
    if status.errors:
        steps += [
            (f"report {folder}", "can it be trusted, and what matters"),
            (f"predict {folder} TABLE", "predict at your own points"),
        ]
    if status.state == "complete" and status.iterations and status.ended >= status.budget:
        steps.append((f"resume {folder} --budget {status.budget * 3 // 2}", "buy more accuracy"))
    width = max((len(command) for command, _ in steps), default=0)
    lines = [f"  krigflow {command:<{width}}  # {purpose}" for command, purpose in steps]
    return ["Next:", *lines] if lines else []
