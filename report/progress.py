"""How a campaign is going, for the terminal and for the Prefect UI."""

import base64

from ..campaign.config.concerns import ProblemSpec
from ..campaign.config.durations import format_run_time
from ..campaign.status import Status
from ..campaign.storage.derived import model_warnings
from ..campaign.storage.ledger import Ledger
from ..campaign.storage.records import Evaluation, FitRecord, fit_history
from ..wording import covering, named, percent
from .markdown import literal, table

LATEST_SHOWN = 10
INPUTS_SHOWN = 8
OUTPUTS_SHOWN = 4


def total_runs(status: Status) -> int:
    """The budget, or the number of evaluations if `evaluate`, `rerun` or `tell` has gone beyond it."""
    return max(status.budget, status.ended + status.pending)


def progress_sentence(status: Status) -> str:
    facts = [f"{status.ended}/{total_runs(status)} runs"]
    if status.failed:
        facts.append(f"{status.failed} failed")
    if status.goal:  # its runs crowd where the answer is, so the error over the domain says little
        facts.append(status.goal["brief"])
    elif known := [
        (e.relative, e.domain_share, name) for name, e in status.errors.items() if e.relative is not None
    ]:
        relative, share, name = max(known)
        facts.append(f"error {percent(relative)}{f' in {name}' * (len(status.errors) > 1)}{covering(share)}")
    return ", ".join(facts)


def evaluation_sentence(
    definition: ProblemSpec, evaluation: Evaluation, digits: int = 5, outputs_shown: int = OUTPUTS_SHOWN
) -> str:
    """What one run gave or why it failed, with its inputs and its duration."""
    inputs = named(definition.space.values(evaluation.run.x), digits, INPUTS_SHOWN)
    took = format_run_time(evaluation.seconds)
    if evaluation.ok:
        outputs = named(evaluation.outcome.outputs, digits, outputs_shown)
        return f"Evaluation {evaluation.run.id} gave {outputs} at {inputs}, in {took}."
    return f"Evaluation {evaluation.run.id} failed at {inputs}, in {took}: {evaluation.outcome.error}"


def latest_evaluations(ledger: Ledger) -> str:
    definition = ledger.definition
    inputs = [variable.name for variable in definition.inputs[:INPUTS_SHOWN]]
    outputs = definition.outputs[:OUTPUTS_SHOWN]

    def row(each: Evaluation) -> list[object]:
        values = {**definition.space.values(each.run.x), **each.outcome.outputs}
        shown = [values.get(name, "") for name in (*outputs, *inputs)]
        return [each.run.id, each.run.iteration, each.status, *shown]

    ended = sorted(ledger.ended(), key=lambda each: each.outcome.finished, reverse=True)
    parts = [table(["id", "iteration", "status", *outputs, *inputs], map(row, ended[:LATEST_SHOWN]))]
    if len(inputs) < len(definition.inputs) or len(outputs) < len(definition.outputs):
        parts.append("`krigflow export` gives every column.")
    failures = [each for each in ended if not each.ok][:LATEST_SHOWN]
    parts += [f"Evaluation {each.run.id} failed: {literal(each.outcome.error)}" for each in failures]
    return "\n\n".join(parts)


def warnings_of(ledger: Ledger) -> str:
    """The warnings that qualify the model, as paragraphs to stand above an answer; empty if there is none."""
    data = ledger.data()
    found = model_warnings(data.space, data.X[data.succeeded], ledger.contradictions())
    return "".join(f"**Warning:** {literal(each, longest=None)}\n\n" for each in found)


def convergence(ledger: Ledger) -> str:
    """A picture and the track record, as Markdown: an image artifact would print its whole address."""
    from .plots import convergence_png  # matplotlib is slow to import

    picture = convergence_png(
        _fits(ledger), ledger.definition.evaluation_budget, ledger.definition.target_error
    )
    records = ledger.progress.fit.track_record if ledger.progress.fit else {}
    shown = sorted(records, key=lambda name: records[name].held)[:OUTPUTS_SHOWN]
    sentences = (literal(records[name].describe(name), longest=None) for name in shown)
    return "\n\n".join([_image("Error against runs", picture), *sentences])


def goal_answer(ledger: Ledger) -> str:
    from .answer import goal_view  # likewise

    view = goal_view(ledger.definition, ledger.ended(), _fits(ledger))
    if view is None:
        return "There are too few results for an answer."
    words = [literal(text, longest=None) for text in (view.sentence, *view.notes)]
    pictures = [_image(view.caption, view.picture)] if view.picture else []
    return "\n\n".join([*words, *pictures, table(["name", "value"], view.rows)])


def _fits(ledger: Ledger) -> list[FitRecord]:
    return fit_history([*ledger.fits, ledger.progress.fit])


def _image(caption: str, png: bytes) -> str:
    return f"![{caption}](data:image/png;base64,{base64.b64encode(png).decode()})"
