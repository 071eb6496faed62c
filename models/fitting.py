"""Fit a surrogate: `fit` for users' data, `fit_surrogate` for coded points."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..inputs.space import Space
from ..inputs.variables import Variable, default_names, feature_names, features, parse_variable
from ..limits import MAX_EVALUATIONS, MAX_FEATURES, MAX_INPUTS, MAX_OUTPUTS, MAX_POINTS
from ..options import Options
from ..tables.frames import Column, Columns, code_columns, infer_variable, numbers, read_columns
from .base import Model, State, bound
from .conformance import check_fitted
from .error_estimate import estimate_error
from .registry import DEFAULT_MODEL, MODELS, ModelChoice, model_class, model_options
from .surrogate import Surrogate
from .threads import blas_threads_for
from .training import Training, training_sets

MIN_POINTS = 2
LARGEST_OUTPUT = 1e150  # a variance is its square

Inputs = Sequence[str | Variable] | Mapping[str, Any]


class FitWarning(UserWarning):
    """The fit had to change something, such as its trend; `Surrogate.notices` keeps the text."""


def fit(
    X: Any,
    y: Any,
    model: ModelChoice = DEFAULT_MODEL,
    seed: int = 0,
    *,
    inputs: Inputs | None = None,
    outputs: Sequence[str] | None = None,
    **options: Any,
) -> Surrogate:
    """Fit a surrogate to runs that are already made.

    Parameters
    ----------
    X : array-like, data frame or dict of columns
        A row for each run. Columns of text are categorical. Repeated rows are replicates.
    y : array-like, data frame or dict of columns
        The results, of shape (n,) or (n, outputs). Predictions have the same number of dimensions.
    model : str or subclass of Model, default "auto"
        A model's name, "file.py:Class", or the class.
    seed : int, default 0
        Fixes every random choice.
    inputs : list or dict, optional
        Names for the columns of X, or each name's definition, such as
        ``{"low": 1e9, "high": 2e11, "scale": "log"}``. Without one, a range is that of the data.
    outputs : list of str, optional
        Names for the columns of y.
    **options
        Settings of the model.

    Returns
    -------
    Surrogate

    Raises
    ------
    InputError
        For data or options that cannot be used.

    Examples
    --------
    >>> X = np.linspace(0, 1, 9)
    >>> model = krigflow.fit(X, np.sin(3 * X))
    >>> model.predict([0.3]).round(3)
    array([0.783])
    """
    model_options(model, options)
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"The seed must be a whole number, zero or more, not {seed!r}.")
    points, results = read_columns(X, "X"), read_columns(y, "y")
    _check_shapes(points, results)
    variables, columns = _variables_and_columns(points, inputs)
    names, Y = _outputs_and_values(results, outputs)
    surrogate = fit_surrogate(
        variables, names, code_columns(variables, columns), Y, model=model, options=options, seed=int(seed)
    )
    for notice in surrogate.notices:
        warnings.warn(notice, FitWarning, stacklevel=2)
    return replace(surrogate, one_dimensional=results.one_dimensional)


def _check_shapes(points: Columns, results: Columns) -> None:
    for columns, what in ((points, "X"), (results, "y")):
        if not columns.rows:
            raise InputError(f"{what} is empty. A fit needs at least {MIN_POINTS} runs, one in each row.")
    if points.rows != results.rows:
        raise InputError(f"X has {points.rows} rows but y has {results.rows}. Give each a row for every run.")
    _check_sizes(points.rows, len(points.values), len(results.values))


def _check_sizes(rows: int, inputs: int, outputs: int) -> None:
    for count, limit, what in (
        (rows, MAX_EVALUATIONS, "rows"),
        (inputs, MAX_INPUTS, "inputs"),
        (outputs, MAX_OUTPUTS, "outputs"),
    ):
        if count > limit:
            raise InputError(f"The data has {count:,} {what}; the limit is {limit:,}. Fit a subset.")


def _pick(columns: Columns, wanted: Sequence[str], what: str) -> list[Column]:
    """By name from a data frame, in order from an array."""
    if not wanted or len(set(wanted)) < len(wanted) or not all(isinstance(name, str) for name in wanted):
        raise InputError(f"The names of the {what} must be text, each given once, not {list(wanted)}.")
    if columns.names is not None and not columns.one_dimensional:
        return columns.select(wanted)
    if len(wanted) != len(columns.values):
        raise InputError(f"{len(wanted)} {what} are named, but the data has {len(columns.values)} columns.")
    return columns.values


def _variables_and_columns(points: Columns, inputs: Inputs | None) -> tuple[list[Variable], list[Column]]:
    if inputs is None:
        inputs = points.names or default_names("x", len(points.values))
    if isinstance(inputs, Mapping):
        declared = list(inputs.items())
    else:
        listed = [inputs] if isinstance(inputs, str) else inputs
        declared = [(item.name, item) if isinstance(item, Variable) else (item, None) for item in listed]
    columns = _pick(points, [name for name, _ in declared], "inputs")
    variables = [
        infer_variable(name, column, name in points.categorical)
        if definition is None
        else parse_variable(name, definition)
        for (name, definition), column in zip(declared, columns, strict=True)
    ]
    return variables, columns


def _outputs_and_values(results: Columns, outputs: Sequence[str] | None) -> tuple[Sequence[str], Array]:
    count = len(results.values)
    if outputs is None:
        outputs = results.names or (("y",) if count == 1 else default_names("y", count))
    names = [outputs] if isinstance(outputs, str) else list(outputs)
    columns = zip(names, _pick(results, names, "outputs"), strict=True)
    return names, np.column_stack([numbers(column, f"Output '{name}'") for name, column in columns])


def fit_surrogate(
    variables: Sequence[Variable],
    outputs: Sequence[str],
    X: Array,
    Y: Array,
    *,
    model: ModelChoice,
    options: Mapping[str, Any],
    seed: int | Sequence[int],
    warm: Mapping[str, State] | None = None,
    reference: Array | None = None,
) -> Surrogate:
    """Fit each output as if it were alone. Repeated rows of X are replicates.

    `warm` holds the `states()` of an earlier fit. `reference` holds points that fill the domain, over which
    the error is estimated; without it the estimate is the leave-one-out error.
    """
    kind = model_class(model)
    settings = model_options(kind, options)
    X, Y = np.array(X, dtype=float, order="C"), np.array(Y, dtype=float).reshape(len(X), len(outputs))
    _check_features(variables)
    _check_values(X, Y, outputs)
    sets = training_sets(variables, X, Y)
    points = len(sets[0].y)
    _check_points(points)
    domain = None if reference is None else features(variables, reference)
    with blas_threads_for(points):
        models = {
            output: _fit_one(kind, data, settings, np.random.default_rng(seed), (warm or {}).get(output))
            for output, data in zip(outputs, sets, strict=True)
        }
        errors = {output: estimate_error(fitted, domain) for output, fitted in models.items()}
    return Surrogate(
        variables=tuple(variables),
        outputs=tuple(outputs),
        models=tuple(models.values()),
        errors=errors,
        notices=_notices(variables, X, models),
        X=X,
        Y=Y,
        options=settings.model_dump(mode="json", exclude_unset=True),
        one_dimensional=len(outputs) == 1,
    )


def _fit_one(
    kind: type[Model], data: Training, options: Options, rng: np.random.Generator, warm: State | None
) -> Model:
    model = kind.fit(data, options, rng, warm)
    return (
        bound(model, data, options) if MODELS.is_built_in(kind) else check_fitted(kind, model, data, options)
    )


def _check_features(variables: Sequence[Variable]) -> None:
    if (count := len(feature_names(variables))) > MAX_FEATURES:
        raise InputError(
            f"The numeric inputs and the choices of the others number {count:,}; the limit is "
            f"{MAX_FEATURES:,}. Merge some choices, or leave some inputs out."
        )


def _check_values(X: Array, Y: Array, outputs: Sequence[str]) -> None:
    _check_sizes(len(X), X.shape[1], len(outputs))
    if not np.isfinite(X).all():
        raise InputError("The inputs hold NaN or infinity. Mend or drop those rows.")
    for output, y in zip(outputs, Y.T, strict=True):
        if np.abs(numbers(y, f"Output '{output}'")).max(initial=0) > LARGEST_OUTPUT:
            raise InputError(
                f"Output '{output}' exceeds {LARGEST_OUTPUT:g}. Fit its logarithm, or rescale it."
            )


def _check_points(points: int) -> None:
    if points < MIN_POINTS:
        raise InputError(f"A fit needs at least {MIN_POINTS} distinct points; the data has {points}.")
    if points > MAX_POINTS:
        raise InputError(
            f"The data has {points:,} distinct points; the limit is {MAX_POINTS:,}. Fit a subset."
        )


def _notices(variables: Sequence[Variable], X: Array, models: Mapping[str, Model]) -> tuple[str, ...]:
    notices = [
        f"Input '{variable.name}' has the same value in every run, so its effect is unknown."
        for variable, column in zip(variables, X.T, strict=True)
        if np.ptp(column) == 0
    ]
    for output, model in models.items():
        notices.extend(f"{output}: {notice}" if len(models) > 1 else notice for notice in model.notices)
    return tuple(notices)


def check_model(variables: Sequence[Variable], model: ModelChoice, options: Mapping[str, Any]) -> None:
    """Refuse a model or options that cannot work, before anything is run, by a trial fit to made-up data."""
    _check_features(variables)
    kind, rng = model_class(model), np.random.default_rng(0)
    settings = model_options(kind, options)
    if not MODELS.is_built_in(kind):
        X = Space(variables).sample(2 * len(variables) + 4, rng)
        Y = 1 + features(variables, X).sum(axis=1, keepdims=True) ** 2
    elif options:  # some can be checked only against the inputs; flat results skip the search
        X, Y = np.array([variable.bounds for variable in variables]).T, np.zeros((2, 1))
    else:
        return
    (data,) = training_sets(variables, X, Y)
    if len(data.y) >= MIN_POINTS:
        _fit_one(kind, data, settings, rng, None)
