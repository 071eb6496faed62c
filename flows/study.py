"""A flow that compares campaigns on built-in problems, over strategies and seeds."""

import io
import itertools
from pathlib import Path
from typing import Annotated, Any

from prefect import flow
from prefect.artifacts import create_markdown_artifact
from prefect.states import Cancelled, Completed, Failed, State
from pydantic import Field

from ..analysis.metrics import true_errors
from ..campaign.config.sources import resolve_definition
from ..campaign.status import read_status
from ..campaign.storage.folder import Campaign, is_campaign
from ..errors import InputError
from ..files import write_atomically
from ..learning.strategies import DEFAULT_STRATEGY
from ..report.markdown import table
from ..simulators.problems import get_problem
from ..tables.writing import write_csv
from .scheduled import Count, Folder, campaign

RESULTS = "results.csv"
COLUMNS = ("problem", "strategy", "seed", "state", "evaluations", "estimated_error", "true_error")

Names = Annotated[list[str], Field(min_length=1)]
Seeds = Annotated[list[Annotated[int, Field(ge=0)]], Field(min_length=1)]


@flow(name="krigflow-study", persist_result=False)
def study(
    dir: Folder,
    problems: Names,
    seeds: Seeds,
    strategies: Names | None = None,
    budget: Count | None = None,
    settings: dict[str, Any] | None = None,
) -> State:
    """Run one campaign after another, and tabulate their errors. Run again, it goes on where it stopped.

    Args:
        dir: The absolute path of the folder that gets the campaigns and results.csv.
        problems: Built-in problems.
        seeds: Each problem is run once with each of these.
        strategies: And once with each of these; by default, hkm-hs alone.
        budget: Evaluations in each campaign; by default, 20 per input.
        settings: Any other keys of a definition, such as model.
    """
    root = Path(dir).expanduser()
    cases = list(dict.fromkeys(itertools.product(problems, strategies or [DEFAULT_STRATEGY], seeds)))
    keys = {
        case: {**(settings or {}), "budget": budget, "strategy": case[1], "seed": case[2]} for case in cases
    }
    try:
        for case in cases:
            resolve_definition(get_problem(case[0]).name, keys[case])
    except InputError as error:
        return Failed(message=str(error))

    rows, failures = [], []
    for case in cases:
        folder = root / "{}-{}-{}.campaign".format(*case)
        state = campaign(case[0], str(folder), settings=keys[case], return_state=True)
        if state.is_cancelled():
            return Cancelled(message=state.message)
        if not state.is_completed():
            failures.append(f"{folder.name}: {state.message}")
        if is_campaign(folder):
            rows.append([*case, *_results(Campaign.open(folder))])
    if rows:
        _report(root, rows)
    if failures:
        return Failed(message="\n".join(failures))
    return Completed(message=f"The table is in {root / RESULTS}.")


def _results(ended: Campaign) -> list[Any]:
    """A campaign's state, its count of runs, and the estimated and true relative RMSE of its first output."""
    status, output = read_status(ended), ended.definition.outputs[0]
    estimate = truth = None
    if output in status.errors:
        estimate = status.errors[output].relative
        _, truth = true_errors(ended.definition, ended.surrogate()).get(output, (None, None))
    return [status.state, status.ended, *("" if error is None else error for error in (estimate, truth))]


def _report(root: Path, rows: list[list[Any]]) -> None:
    text = io.StringIO()
    write_csv(text, COLUMNS, rows)
    write_atomically(root / RESULTS, text.getvalue())
    about = "Errors are RMSE over the output's standard deviation"
    create_markdown_artifact(table(COLUMNS, rows), key="study-results", description=about)
