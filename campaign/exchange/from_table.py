"""A campaign folder made from a table of results alone, so that every other command works on it."""

import logging
import shutil
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Mask
from ...data.dataset import Dataset
from ...data.output_type import has_result
from ...data.outputs import Output, as_in_table, parse_outputs, types_of
from ...errors import InputError
from ...inputs.variables import Variable
from ...limits import MAX_POINTS
from ...models.fitting import fit_surrogate
from ...models.output_fitter import OutputFitter
from ...models.progress import fit_progress
from ...models.surrogate import Surrogate
from ...tables.frames import infer_variable
from ...tables.lexer import split_unit
from ...tables.reading import Table, read_table
from ...tables.roles import not_inputs
from ...tables.status import status_columns
from ...wording import counted, listed
from ..advice import advice_on
from ..config.definition import RESERVED_NAMES, Definition
from ..storage.derived import stamp_of
from ..storage.folder import AMENDMENTS, STATE, Campaign, check_free, is_campaign
from ..storage.ledger import Ledger
from ..storage.lock import holding
from ..storage.records import IMPORTED, FitRecord
from ..storage.schema import BOOKKEEPING_COLUMNS
from ..storage.stops import Stop
from ..storage.transaction import MODEL
from .results import ResultRow, check_row_count, ended_rows, results_in, table_path
from .tell import rows_by_id, tell

FITTED = Stop("fitted", "Fitted to a table.")


logger = logging.getLogger("krigflow")


def fit_table(
    path: str,
    folder: Path,
    outputs: Sequence[str] | Mapping[str, Any],
    inputs: Sequence[str],
    settings: Mapping[str, Any],
) -> Surrogate:
    """Fit a surrogate to a table of results, and keep both as a campaign folder.

    Inputs are the columns named, or else the others that can be inputs; their ranges are the data's.
    """
    if not is_campaign(folder):
        check_free(folder)
    declared = parse_outputs(outputs)
    read = [
        *(each.name for each in declared),
        *(each.noise for each in declared if isinstance(each.noise, str)),
    ]
    whole = read_table(table_path(path), expected=[*inputs, *read])
    check_row_count(whole, path)
    table, failures = ended_rows(whole)
    is_good = np.array([failure is None for failure in failures])
    # Read first: a misspelt output would otherwise be taken for an input.
    declared = tuple(as_in_table(each, table) for each in declared)
    types = types_of(read, declared)
    present = {
        name: np.array([*map(has_result, each.read_table(table, is_good))]) for name, each in types.items()
    }
    taken = [heading for each in types.values() for heading in each.columns_among(table.names)]
    names = inputs or _other_columns(table, taken)
    definition = Definition(
        name=Path(path).stem,
        inputs=[_variable(table, name) for name in names],
        outputs=_as_found(declared, present, table),
        budget=min(max(len(table), 1), MAX_POINTS),
        **settings,
    )
    results = results_in(table, path, definition)
    if is_campaign(folder):
        _check_replaceable(Campaign.open(folder), results)
    surrogate = _fit(definition, [result for result in results if result.error is None])
    with holding(folder):
        _clear(folder)
        campaign = Campaign(folder, definition)
        campaign.write_manifest()
        ledger = Ledger(campaign)
        tell(ledger, results, by_id=False)
        points = len(np.unique(surrogate.X, axis=0))
        ledger.save_model(
            surrogate, FitRecord(len(results), points, surrogate.errors, stamp=stamp_of(ledger.data(), 1))
        )
        ledger.note_stop(FITTED)
    for sentence in advice_on(definition, ledger.ended(), folder, rows_by_id(ledger, results)):
        logger.warning("%s", sentence)
    return surrogate


def _as_found(declared: Sequence[Output], present: Mapping[str, Mask], table: Table) -> list[Output]:
    """The outputs with the table's units, each optional if it is missing from rows that have another."""
    has_any = np.any([present[each.name] for each in declared], axis=0)
    outputs = []
    for each in declared:
        gaps = [table.line(int(row)) for row in np.flatnonzero(has_any & ~present[each.name])]
        if gaps:
            rows = f"{counted(len(gaps), 'row')} ({listed(gaps)})"
            logger.warning("'%s' is missing from %s, and is fitted to the others.", each.name, rows)
        keys = {
            "optional": each.optional or bool(gaps),
            "unit": each.unit or (_unit(table, each.name) if each.type.is_number else ""),
        }
        outputs.append(each.model_copy(update=keys))
    return outputs


def _other_columns(table: Table, outputs: Sequence[str]) -> list[str]:
    present, read = set(table.names), set(outputs)
    ours = all(table.has(name) for name in RESERVED_NAMES)
    skipped = {*RESERVED_NAMES, *(BOOKKEEPING_COLUMNS if ours else ())}
    skipped |= {name.lower() for name in (*status_columns(table), *(n for n in outputs if n not in present))}
    names = [name for name in table.names if name and name not in read and name.lower() not in skipped]
    others = not_inputs(table, names)
    for name, reason in others.items():
        logger.warning("Column '%s' is left out: it %s. Name it in --inputs to use it.", name, reason)
    if len(others) == len(names):
        raise InputError("The table has no column left to be an input.")
    return [name for name in names if name not in others]


def _unit(table: Table, name: str) -> str:
    """The column's unit, unless the name holds it. Later tables are checked against it."""
    return "" if split_unit(name)[1] or table.unit(name) == "-" else table.unit(name)


def _variable(table: Table, name: str) -> Variable:
    if table.is_numeric(name):
        return infer_variable(name, table.numbers(name)).model_copy(update={"unit": _unit(table, name)})
    variable = infer_variable(name, table.texts(name), categorical=True)
    if variable.choices is not None and len(variable.choices) == len(table) > 2:
        raise InputError(f"Column '{name}' has another label in every row. Name the inputs with --inputs.")
    return variable


def _fit(definition: Definition, results: Sequence[ResultRow]) -> Surrogate:
    X, runs = [result.x for result in results], [result.outputs for result in results]
    data = Dataset.of_runs(definition.space, definition.all_outputs, X, runs)
    fitter = OutputFitter.of(definition.method.model, definition.model_options, definition.seed)
    with fit_progress(len(data.modelled.outputs)):
        return fit_surrogate(data, fitter)


def _check_replaceable(old: Campaign, results: Sequence[ResultRow]) -> None:
    """Refuse to replace a folder, unless it is an earlier fit and the table has all its results."""
    evaluations = old.evaluations(with_excluded=True)
    if excluded := [each.run.id for each in evaluations if each.excluded is not None]:
        raise InputError(
            f"{old.path} has excluded runs ({listed(excluded)}), which a new fit would bring back. Name "
            f"another folder with --dir, or add rows with: krigflow tell {old.path} TABLE"
        )
    is_fit = (
        not old.revisions
        and old.definition.simulator is None
        and all(each.run.criterion == IMPORTED for each in evaluations)
    )
    before = Counter(tuple(each.outcome.outputs.items()) for each in evaluations if each.ok)
    kept = old.definition.results
    after = Counter(
        tuple((name, result.outputs[name]) for name in kept if name in result.outputs)
        for result in results
        if not result.error
    )
    if not is_fit or old.store.read_iterations(newest=1) or before - after:
        raise InputError(
            f"{old.path} already holds results that this table lacks. Name another folder with --dir, "
            f"or add the rows with: krigflow tell {old.path} TABLE"
        )


def _clear(folder: Path) -> None:
    for name in (STATE, MODEL, AMENDMENTS):
        (folder / name).unlink(missing_ok=True)
    for name in ("told", "evaluations"):
        if (folder / name).exists():
            shutil.rmtree(folder / name)
