"""The report: one HTML file with its styles, scripts, data and pictures inside."""

import base64
import os
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from ..analysis.context import AnalysisContext, ModelSource
from ..analysis.diagnostics import Diagnostics, diagnose
from ..analysis.effects import Effect, main_effects
from ..analysis.propagation import Propagation, spreads_of
from ..analysis.sensitivity import Indices, sensitivity_of
from ..analysis.spread import Spread
from ..analysis.verdict import Verdict, judge
from ..arrays import spread_over
from ..campaign.advice import advice_on
from ..campaign.storage.records import TOLD
from ..errors import InputError, UnsupportedError
from ..files import write_atomically
from ..inputs.variables import Variable
from ..models.error_estimate import Z_95
from ..models.fitted_output import FittedOutput
from ..models.training import group_rows
from ..wording import amount, counted, covering, listed, percent, span, typeset
from .answer import goal_view
from .curves import curve_data
from .explorer import explorer_source
from .plots import convergence_png
from .progress import total_runs
from .runs import MOST_DRAWN, group_exclusions, group_failures, locate_failures, rounded, runs_data
from .subject import Subject, subject_of

DEFAULT_NAME = "report.html"
# By `OutputType.kind`: what the figures in that type's section need, beyond what every output has.
FIGURE_DATA: dict[str, Callable[..., dict[str, Any]]] = {"curve": curve_data}


@dataclass(frozen=True)
class OutputPart:
    """What the template shows of one output."""

    diagnostics: Diagnostics
    verdict: Verdict
    picture: bytes | None
    indices: list[tuple[str, Indices]]  # the largest total first
    description: str
    spread: Spread | None  # where inputs have distributions


def report(source: ModelSource, output: str | os.PathLike[str] | None = None) -> Path:
    """Write an HTML page on the model's error and on what matters to it.

    Parameters
    ----------
    source : path-like, Status or Surrogate
        A campaign folder, a model file or a surrogate.
    output : path-like, optional
        Where to write it. By default `report.html` in the campaign folder, beside the model file, or for a
        surrogate in the working folder.

    Returns
    -------
    Path
        Of the page.

    Examples
    --------
    >>> status = krigflow.run("branin", dir="demo", budget=6, model="kriging")
    >>> krigflow.report(status).name
    'report.html'
    """
    subject = subject_of(source)
    path = _destination(subject.home, output)
    page = render(subject).encode(errors="replace")
    try:
        write_atomically(path, page)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Name another place with --output."
        ) from None
    return path


def _destination(home: Path, output: str | os.PathLike[str] | None) -> Path:
    path = home if output is None else Path(output).expanduser().absolute()
    if path.is_dir():
        return path / DEFAULT_NAME
    if not path.parent.is_dir():
        raise InputError(
            f"The folder {path.parent} does not exist. Create it, or name another with --output."
        )
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The report is a web page, so {path.name} needs a name that ends in .html.")
    return path


def render(subject: Subject) -> str:
    """The page's HTML."""
    definition, evaluations, context = subject.definition, subject.evaluations, subject.context
    declared = {each.name: each for each in definition.all_outputs}
    outputs = context.surrogate.outputs if context else definition.outputs
    data = {
        "inputs": [_input_data(variable) for variable in definition.inputs],
        "outputs": [
            {"name": declared[name].type.level_name, "unit": typeset(declared[name].unit)} for name in outputs
        ],
        "constraints": definition.constraints,
        "runs": runs_data(definition.inputs, outputs, evaluations),
    }
    fields = {
        "definition": definition,
        "status": subject.status,
        "total_runs": total_runs(subject.status),
        "is_table": bool(evaluations) and all(each.run.criterion in TOLD for each in evaluations),
        "is_folder": subject.folder is not None,
        "written": datetime.now(UTC),
        "failures": group_failures(evaluations),
        "failure_place": locate_failures(definition, evaluations),
        "exclusions": group_exclusions(subject.excluded),
        "revisions": [(each, datetime.fromtimestamp(each.time, UTC)) for each in subject.revisions],
        "warnings": dict.fromkeys(
            [*(context.surrogate.warnings if context else ()), *subject.status.warnings]
        ),
        "advice": advice_on(definition, evaluations, subject.folder),
        "data": data,
        "parts": [],
        "goal": goal_view(definition, evaluations, subject.fits, 200, may_import=subject.may_import),
    }
    if context:
        about_model, data["model"] = _about_model(context, subject)
        fields |= about_model
    return _environment().get_template("report.html").render(fields)


def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        amount=amount,
        base64=lambda content: base64.b64encode(content).decode(),
        covering=covering,
        listed=listed,
        counted=counted,
        percent=percent,
        span=span,
        typeset=typeset,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment


def _input_data(variable: Variable) -> dict[str, Any]:
    choices = variable.choices and [str(choice) for choice in variable.choices]
    return variable.model_dump() | {
        "bounds": variable.bounds,
        "choices": choices,
        "values": None
        if variable.choices or variable.levels is None or variable.fixed is not None
        else variable.levels.tolist(),
        "unit": typeset(variable.unit),
    }


def _about_model(context: AnalysisContext, subject: Subject) -> tuple[dict[str, Any], dict[str, Any]]:
    """What the template needs, and what the page's scripts do."""
    surrogate, sensitivity, effects = context.surrogate, sensitivity_of(context), main_effects(context)
    spreads = spreads_of(context) if context.space.distributions else Propagation({})
    parts = [
        OutputPart(
            diagnostics,
            judge(diagnostics),
            _picture(diagnostics, subject),
            sorted(sensitivity.indices[diagnostics.output].items(), key=lambda item: -(item[1].total or 0)),
            diagnostics.fitted.model.describe(),
            spreads.get(diagnostics.output),
        )
        for diagnostics in diagnose(context)
    ]
    fields: dict[str, Any] = {"parts": parts, "sensitivity": sensitivity, "surrogate": surrogate}
    fields["spread_notes"] = [note for note in spreads.notes if note not in surrogate.warnings]
    try:
        fields["formulas"] = explorer_source(context)
    except UnsupportedError as error:
        fields["no_explorer"] = f"There is no slice explorer. {error}"
    outputs = [_output_data(context, subject, part, index, effects) for index, part in enumerate(parts)]
    for own, fitted in zip(outputs, surrogate.fitted.values(), strict=True):
        if (kind := fitted.type.kind) in FIGURE_DATA:
            own[kind] = FIGURE_DATA[kind](context, fitted, subject.evaluations, sensitivity)
    data = {
        "start": _start(context).tolist(),
        "z95": Z_95,
        "levels": [effect.levels.tolist() for effect in effects],
        "outputs": outputs,
    }
    return fields, data


def _picture(diagnostics: Diagnostics, subject: Subject) -> bytes | None:
    convergence, definition = diagnostics.convergence, subject.definition
    if not convergence.fits:
        return None
    budget, label = (
        (0, "Points fitted to") if convergence.from_subsets else (definition.evaluation_budget, "Runs")
    )
    updates = [] if convergence.from_subsets else [each.evaluations for each in subject.revisions]
    return convergence_png(
        convergence.fits, budget, definition.target_error, dpi=200, runs=label, updates=updates
    )


def _ids_of_points(context: AnalysisContext, subject: Subject, fitted: FittedOutput) -> list[int | None]:
    """The first run of each distinct point that has this output."""
    ids = {each.run.x: each.run.id for each in reversed(subject.evaluations) if each.ok}
    X = context.surrogate.X[~np.isnan(fitted.levels)]
    return [ids.get(tuple(x)) for x in X[group_rows(X)[0]].tolist()]


def _start(context: AnalysisContext) -> np.ndarray:
    """Where the sliders start: the middle of the ranges, or the nearest run if the model has no say there."""
    space, X = context.space, context.surrogate.X
    middle = context.surrogate.data.holding_unvaried(space.from_unit(np.full((1, space.dimension), 0.5)))
    if not context.tied.any() and (not space.constraints or space.feasible(middle)[0]):
        return middle[0]
    return X[np.argmin(np.abs(space.to_unit(X) - 0.5).sum(axis=1) + space.dimension * ~space.feasible(X))]


def _output_data(
    context: AnalysisContext, subject: Subject, part: OutputPart, index: int, effects: list[Effect]
) -> dict[str, Any]:
    diagnostics = part.diagnostics
    spread = float(np.std(diagnostics.results))
    rows = spread_over(len(diagnostics.results), MOST_DRAWN)
    fine = min(spread, 1e3 * (diagnostics.estimate.leave_one_out or spread))
    ids = _ids_of_points(context, subject, diagnostics.fitted)
    return {
        "histogram": part.spread and {"edges": part.spread.edges, "shares": part.spread.shares},
        "ids": [ids[row] for row in rows],
        "scale": diagnostics.fitted.output.scale,
        "spread": spread or abs(float(diagnostics.results[0])) or 1.0,
        "ranking": [context.surrogate.inputs.index(name) for name, _ in part.indices],
        "results": rounded(diagnostics.results[rows], fine),
        "leftOut": rounded(diagnostics.left_out[rows], fine),
        "leftOutStd": rounded(diagnostics.left_out_std[rows], fine),
        "covered": diagnostics.covered[rows].astype(int).tolist(),
        "effects": [
            {name: rounded(getattr(each, name)[:, index], 100 * spread) for name in ("mean", "low", "high")}
            for each in effects
        ],
    }
