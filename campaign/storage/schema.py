"""Records as rows of named columns, and back: the schemas of the two Parquet datasets."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import pyarrow as pa
from pydantic import TypeAdapter

from ...data.output_type import OutputType
from ...data.outputs import Result
from ...data.predictions import Predictions
from ...inputs.variables import Value, Variable
from ...models.error_estimate import ErrorEstimate
from ...simulators.request import Findings, Outcome
from ...tables.arrow import as_arrays
from .records import Evaluation, FitRecord, Iteration, Run

Row = dict[str, Any]

_TIME = pa.timestamp("us", tz="UTC")
_ARRAY = pa.large_list(pa.float64())
_TICKS_PER_SECOND = 1_000_000
_RUN_COLUMNS = {
    "criterion": pa.string(),
    "score": pa.float64(),
    "replicate": pa.int64(),
    "seed": pa.int64(),
    "revision": pa.int64(),
    "predictions": pa.string(),
}
_OUTCOME_COLUMNS = {
    "started": _TIME,
    "finished": _TIME,
    "seconds": pa.float64(),
    "attempts": pa.int64(),
    "error": pa.string(),
    "excluded": pa.string(),
    "unread": pa.list_(pa.string()),
    "fingerprint": pa.string(),
    "findings": pa.large_string(),
    "as_failed": pa.bool_(),
}
# Keys of a strategy's details that also have a column of their own, with an entry for each round.
_DETAIL_COLUMNS = {
    "screening_correlation": pa.list_(pa.float64()),
    "screening_took_both": pa.list_(pa.bool_()),
}
_ITERATION_COLUMNS = {
    "planned": _TIME,
    **_DETAIL_COLUMNS,
    "fitted_evaluations": pa.int64(),
    "fitted_points": pa.int64(),
    "error_estimates": pa.string(),
    "hyperparameters": pa.string(),
    "details": pa.string(),
    "answer": pa.string(),
}
# Files of format version 1 lack these, and those of version 2 the last three.
_ADDED_COLUMNS = (
    *("details", "answer", "revision", "excluded", "unread", "fingerprint"),
    *("findings", "as_failed", "predictions"),
)
_FINDINGS, _PREDICTIONS = TypeAdapter(Findings), TypeAdapter[Predictions](Predictions)
BOOKKEEPING_COLUMNS = (*_RUN_COLUMNS, *_OUTCOME_COLUMNS)


class Schema:
    """The columns of one campaign. Where the user has taken one of our names, ours gains `run_`."""

    def __init__(
        self,
        variables: Sequence[Variable],
        outputs: Mapping[str, OutputType[Any]],
        constants: Mapping[str, Value],
    ) -> None:
        self._constants = constants
        self._variables = variables
        self._outputs = outputs
        self._input_types = {variable.name: _input_type(variable) for variable in variables}
        taken = {name.lower() for name in (*self._input_types, *constants, *outputs)}
        self._column = {
            name: _free_name(name, taken) for name in (*_RUN_COLUMNS, *_OUTCOME_COLUMNS, *_ITERATION_COLUMNS)
        }
        self._result_columns = {
            name: [name, *(_free_name(other, taken) for other in each.stored_columns[1:])]
            for name, each in outputs.items()
        }
        self.added_columns = {self._column[name] for name in _ADDED_COLUMNS}
        numbering = {"id": pa.int64(), "iteration": pa.int64()}
        self.evaluation_schema = pa.schema(
            {
                **numbering,
                "status": pa.string(),
                **self._input_types,
                **{name: _type_of([value]) for name, value in constants.items()},
                **{name: pa.float64() if each.is_number else _ARRAY for name, each in outputs.items()},
                **{other: _ARRAY for _, *others in self._result_columns.values() for other in others},
                **self._ours(_RUN_COLUMNS | _OUTCOME_COLUMNS),
            }
        )
        self.iteration_schema = pa.schema(
            {**numbering, **self._input_types, **self._ours(_RUN_COLUMNS | _ITERATION_COLUMNS)}
        )

    def column(self, name: str) -> str:
        """The heading of one of krigflow's own columns."""
        return self._column[name]

    def evaluation_row(self, evaluation: Evaluation) -> Row:
        outcome = evaluation.outcome
        ending = {
            "started": _moment(outcome.started),
            "finished": _moment(outcome.finished),
            "seconds": evaluation.seconds,
            "attempts": outcome.attempts,
            "error": outcome.error and outcome.error.encode(errors="replace").decode(),
            "excluded": evaluation.excluded,
            "as_failed": evaluation.as_failed,
            "unread": list(outcome.unread),
            "fingerprint": json.dumps(outcome.fingerprint) if outcome.fingerprint else None,
            "findings": None
            if outcome.findings == Findings()
            else _FINDINGS.dump_json(outcome.findings).decode(),
        }
        return {
            **self._run_row(evaluation.run),
            "status": evaluation.status,
            **self._constants,
            **self._result_cells(outcome.shown),
            **self._ours(ending),
        }

    def evaluation(self, row: Row) -> Evaluation:
        ours = self._read_ours(row)
        outcome = Outcome(
            outputs={
                name: self._outputs[name].restored([row[column] for column in columns])
                for name, columns in self._result_columns.items()
                if row[name] is not None and ours["error"] is None
            },
            error=ours["error"],
            started=ours["started"] / _TICKS_PER_SECOND,
            finished=ours["finished"] / _TICKS_PER_SECOND,
            attempts=ours["attempts"],
            unread=tuple(ours["unread"] or ()),
            fingerprint=json.loads(ours["fingerprint"] or "{}"),
            findings=_FINDINGS.validate_json(ours["findings"]) if ours["findings"] else Findings(),
        )
        return Evaluation(self._run(row), outcome, ours["excluded"], bool(ours["as_failed"]))

    def iteration_rows(self, iteration: Iteration) -> list[Row]:
        shared: Row = {
            "planned": _moment(iteration.planned),
            **{key: [each[key] for each in iteration.details if key in each] for key in _DETAIL_COLUMNS},
            "details": json.dumps(iteration.details),
        }
        if (fit := iteration.fit) is not None:
            shared |= {
                "fitted_evaluations": fit.evaluations,
                "fitted_points": fit.points,
                "error_estimates": json.dumps({name: asdict(error) for name, error in fit.errors.items()}),
                "hyperparameters": json.dumps(fit.hyperparameters),
                "answer": None if fit.answer is None else json.dumps(fit.answer),
            }
        return [self._run_row(run) | self._ours(shared) for run in iteration.runs]

    def iteration(self, rows: Sequence[Row]) -> Iteration:
        ours = self._read_ours(rows[0])
        fit = None
        if ours["hyperparameters"] is not None:
            errors = json.loads(ours["error_estimates"])
            fit = FitRecord(
                evaluations=ours["fitted_evaluations"],
                points=ours["fitted_points"],
                errors={name: ErrorEstimate(**error) for name, error in errors.items()},
                hyperparameters=json.loads(ours["hyperparameters"]),
                answer=json.loads(ours["answer"] or "null"),
            )
        return Iteration(
            number=rows[0]["iteration"],
            runs=tuple(self._run(row) for row in rows),
            details=_details(ours),
            fit=fit,
            planned=ours["planned"] / _TICKS_PER_SECOND,
        )

    def _result_cells(self, results: Mapping[str, Result]) -> Row:
        return {
            column: cell
            for name, columns in self._result_columns.items()
            if name in results
            for column, cell in zip(columns, self._outputs[name].stored(results[name]), strict=True)
        }

    def _run_row(self, run: Run) -> Row:
        row: Row = {"id": run.id, "iteration": run.iteration}
        for variable, code in zip(self._variables, run.x, strict=True):
            value = variable.value(code)
            row[variable.name] = str(value) if self._input_types[variable.name] == pa.string() else value
        predictions = _PREDICTIONS.dump_json(run.predictions, exclude_defaults=True).decode()
        keys = {name: getattr(run, name) for name in _RUN_COLUMNS}
        return row | self._ours(keys | {"predictions": predictions if run.predictions else None})

    def _run(self, row: Row) -> Run:
        x = tuple(variable.code(row[variable.name]) for variable in self._variables)
        keys = {name: row[self._column[name]] for name in _RUN_COLUMNS if self._column[name] in row}
        keys["predictions"] = (
            _PREDICTIONS.validate_json(keys["predictions"]) if keys.get("predictions") else ()
        )
        return Run(row["id"], row["iteration"], x, **keys)

    def _ours(self, values: Mapping[str, Any]) -> Row:
        return {self._column[name]: value for name, value in values.items()}

    def _read_ours(self, row: Row) -> Row:
        return {name: row.get(column) for name, column in self._column.items()}


def rows_of(table: pa.Table) -> list[Row]:
    """A table's rows as dictionaries.

    Times stay as ticks: turning them into dates makes pyarrow import pandas, where it is installed.
    """
    columns = (column.combine_chunks() for column in table.columns)
    values = [
        as_arrays(column)
        if column.type == _ARRAY
        else (column.view(pa.int64()) if column.type == _TIME else column).to_pylist()
        for column in columns
    ]
    return [dict(zip(table.column_names, row, strict=True)) for row in zip(*values, strict=True)]


def _details(ours: Row) -> tuple[Row, ...]:
    if ours["details"] is not None:
        return tuple(json.loads(ours["details"]))
    rounds = zip(*(ours[key] for key in _DETAIL_COLUMNS), strict=True)
    return tuple(dict(zip(_DETAIL_COLUMNS, values, strict=True)) for values in rounds)


def _free_name(name: str, taken: set[str]) -> str:
    while name in taken:
        name = f"run_{name}"
    return name


def _input_type(variable: Variable) -> pa.DataType:
    if variable.choices is None:
        return pa.int64() if variable.type == "integer" else pa.float64()
    return _type_of(variable.choices)


def _type_of(values: Sequence[Value]) -> pa.DataType:
    kinds = {type(value) for value in values}
    if kinds == {bool}:
        return pa.bool_()
    if kinds == {int}:
        return pa.int64()
    return pa.float64() if kinds <= {int, float} else pa.string()


def _moment(seconds: float) -> int:
    return round(seconds * _TICKS_PER_SECOND)
