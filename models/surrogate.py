"""A fitted model of every output, which takes and gives values as the user knows them."""

import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from functools import cached_property
from importlib import import_module
from pathlib import Path
from statistics import NormalDist
from typing import Any, Self

import numpy as np

from ..arrays import BLOCK_ENTRIES, Array
from ..data.curves import headings
from ..data.dataset import Dataset
from ..data.outputs import Output, parse_output
from ..display import html_table
from ..errors import InputError
from ..files import write_atomically
from ..inputs.space import Space
from ..inputs.variables import Variable, default_names, features
from ..limits import MAX_PREDICTED_VALUES
from ..tables.frames import Column, Columns, code_columns, read_columns, shaped_like
from ..wording import counted, covering, listed, percent
from . import storage
from .base import Model, State
from .bounded import Bounded
from .error_estimate import ErrorEstimate
from .export.program import Program
from .export.python import python_source
from .extrapolation import extrapolation, sampled_ranges
from .fields.model import CurveModel
from .fields.steering import CurveError
from .predictor import Predictor, argument
from .registry import MODELS, ModelChoice
from .restoring import class_of, restore_models
from .threads import blas_threads_for, one_blas_thread
from .training import group_rows

CHUNK_ENTRIES = 2**17  # of a matrix between new and known points: 1 MB, which stays in the cache
CHUNK_ROWS = (256, 4096)
MAX_PREDICTION_THREADS = 4  # each holds a chunk in memory


class ExtrapolationWarning(UserWarning):
    """A prediction was asked for outside the ranges that were sampled."""


@dataclass(frozen=True, eq=False, repr=False)
class Surrogate:
    """A fitted model of every output: what `fit`, `load` and `Learner.surrogate` return.

    It is pickled as its JSON text, so a pickle opens in later versions as a saved file does.

    Attributes
    ----------
    variables : tuple of Variable
        The inputs; `inputs` gives their names.
    outputs : tuple of str
    models : tuple of Model
        The fitted model of each output. For a curve it only stands for the error; see `curves`.
    errors : dict of ErrorEstimate
        By output.
    notices : tuple of str
        What the fit had to change.
    X, Y : ndarray
        The runs, a row each. In X a categorical input holds the index of its choice; in Y a missing
        result is NaN, and a curve is its mean value.
    options : dict
        The settings that the model was given.
    one_dimensional : bool
        Whether `predict` gives shape (n,) rather than (n, outputs).
    constraints : tuple of str
        On the inputs; the error estimates and the sensitivity are about the region that they leave.
    declared : tuple of Output
        What was declared of the outputs; `output` looks one up.
    noise : ndarray or None
        Shaped as Y: the known standard deviation of each result, or NaN.
    space : Space
        The inputs with their constraints, as it was fitted in.

    Examples
    --------
    >>> model = krigflow.fit({"span": [1, 2, 3, 4, 5, 6]}, {"sag": [1, 4, 9, 16, 25, 36]})
    >>> model.inputs, model.outputs
    (('span',), ('sag',))
    """

    variables: tuple[Variable, ...]
    outputs: tuple[str, ...]
    models: tuple[Model, ...]
    errors: dict[str, ErrorEstimate]
    notices: tuple[str, ...]
    X: Array
    Y: Array
    options: dict[str, Any]
    one_dimensional: bool
    constraints: tuple[str, ...] = ()
    declared: tuple[Output, ...] = ()
    noise: Array | None = None
    space: Space = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        parts: dict[str, Any] = {"variables": self.variables, "constraints": self.constraints}
        if self.space is None or any(getattr(self.space, name) != part for name, part in parts.items()):
            vars(self)["space"] = (self.space.replace if self.space else Space)(**parts)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Open a pickle of the first release, which held the attributes and no space."""
        vars(self).update(state)
        self.__post_init__()

    @cached_property
    def data(self) -> Dataset:
        """The runs that it was fitted to, with a curve as its mean value."""
        results = dict(zip(self.outputs, self.Y.T, strict=True))
        return Dataset.of(
            self.space, [self.output(name) for name in self.outputs], self.X, results, self.noise
        )

    @property
    def inputs(self) -> tuple[str, ...]:
        return tuple(variable.name for variable in self.variables)

    @property
    def model_name(self) -> str:
        return self.models[0].name

    def output(self, name: str) -> Output:
        """The unit, scale and bounds of an output."""
        return next((each for each in self.declared if each.name == name), Output(name=name))

    @cached_property
    def curves(self) -> dict[str, CurveModel]:
        """The model of each curve output, with its `grid`."""
        pairs = zip(self.outputs, self.models, strict=True)
        return {name: model.curve for name, model in pairs if isinstance(model, CurveError)}

    def model(self, name: str) -> Model | CurveModel:
        """The fitted model of an output, which takes features."""
        return self.curves.get(name) or self.models[self.outputs.index(name)]

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """The headings of what `predict` gives: a name, or NAME_POSITION for each point of a curve."""
        curves = {name: headings(name, curve.grid) for name, curve in self.curves.items()}
        return tuple(heading for name in self.outputs for heading in curves.get(name, [name]))

    def by_output(self, values: Array) -> dict[str, Array]:
        """Split an array that has `columns` along its second axis."""
        ends = np.cumsum([len(self.curves[name].grid) if name in self.curves else 1 for name in self.outputs])
        parts = zip(self.outputs, np.split(values, ends[:-1], axis=1), strict=True)
        return {name: part if name in self.curves else part[:, 0] for name, part in parts}

    def __repr__(self) -> str:
        return f"<Surrogate '{self.model_name}' of {self.outputs} in {self.inputs}, from {len(self.X)} runs>"

    def _repr_html_(self) -> str:
        rows = [
            (
                name,
                error.rmse,
                self.output(name).unit,
                None if error.relative is None else percent(error.relative) + covering(error.domain_share),
            )
            for name, error in self.errors.items()
        ]
        caption = f"Surrogate '{self.model_name}' of {counted(len(self.X), 'run')} in {listed(self.inputs)}"
        return html_table(
            caption, ["Output", "Estimated RMSE", "Unit", "Of its standard deviation"], rows, self.notices
        )

    def predict(self, T: Any, return_std: bool = False, *, noise: bool = True) -> Any:
        """Predict every output at some points.

        Parameters
        ----------
        T : array-like, data frame or dict
            Rows with the inputs in order, or columns by name.
        return_std : bool, default False
            Also return the standard deviation of each prediction.
        noise : bool, default True
            False leaves a noisy output's scatter out of it, for the underlying response.

        Returns
        -------
        mean : ndarray or data frame
            Shaped as the fitted y was; a data frame for a data frame. A curve takes a column for each point
            of its grid.
        std : ndarray or data frame
            Only with `return_std`.

        Warns
        -----
        ExtrapolationWarning
            For points outside the sampled ranges.

        Examples
        --------
        >>> model = krigflow.fit([1, 2, 3, 4, 5, 6], [1, 4, 9, 16, 25, 36])
        >>> mean, std = model.predict([2.5], return_std=True)
        >>> mean.round(2)
        array([6.25])
        """
        results = self.predict_columns(self._coded(T), return_std, noise=noise)
        shaped = [shaped_like(T, values, self.columns, self.one_dimensional) for values in results]
        return tuple(shaped) if return_std else shaped[0]

    def predict_named(self, T: Any, return_std: bool = False, *, noise: bool = True) -> Any:
        """Predict every output at some points, by name.

        Parameters
        ----------
        T, return_std, noise
            As for `predict`.

        Returns
        -------
        mean : dict of ndarray
            Of shape (n,) for a scalar output, and (n, grid) for a curve.
        std : dict of ndarray
            Only with `return_std`.

        Examples
        --------
        >>> x, t = np.linspace(1, 2, 8), np.linspace(0, 1, 5)
        >>> model = krigflow.fit(x, np.outer(x, t), outputs={"u": {"grid": t}})
        >>> model.predict_named([1.2])["u"].round(3)
        array([[0. , 0.3, 0.6, 0.9, 1.2]])
        """
        named = [
            self.by_output(each) for each in self.predict_columns(self._coded(T), return_std, noise=noise)
        ]
        return tuple(named) if return_std else named[0]

    def gradient(self, T: Any) -> Array:
        """The slope of the predicted mean by each input, in the inputs' own units.

        Parameters
        ----------
        T : array-like, data frame or dict
            As for `predict`.

        Returns
        -------
        ndarray
            Of shape (n, inputs) where `predict` gives (n,), and else (n, columns, inputs). It is NaN for a
            categorical input.

        Examples
        --------
        >>> krigflow.fit([1, 2, 3, 4, 5, 6], [1, 4, 9, 16, 25, 36]).gradient([2.5]).round(3)
        array([[5.]])
        """
        X = self._coded(T)
        Z, slopes = (
            features(self.variables, X),
            np.full((len(X), len(self.columns), len(self.variables)), np.nan),
        )
        for start in range(0, len(X), CHUNK_ROWS[0]):
            rows = slice(start, start + CHUNK_ROWS[0])
            found = (self.model(name).gradient(Z[rows]) for name in self.outputs)
            by_feature = np.hstack([each.reshape(len(each), -1, Z.shape[1]) for each in found])
            for index, feature, slope in _feature_slopes(self.variables, X[rows]):
                slopes[rows, :, index] = by_feature[:, :, feature] * slope[:, None]
        return slopes[:, 0] if self.one_dimensional else slopes

    def interval(self, T: Any, level: float = 0.95, *, noise: bool = True) -> tuple[Any, Any]:
        """Predict an interval for every output. It keeps to an output's bounds, and follows its log scale.

        Parameters
        ----------
        T : array-like, data frame or dict
            As for `predict`.
        level : float, default 0.95
            The share of results that it should hold.
        noise : bool, default True
            As for `predict`.

        Returns
        -------
        low, high : ndarray or data frame
            Shaped as the mean is.
        """
        if not 0 < level < 1:
            raise InputError(f"level is a share between 0 and 1, such as 0.95, not {level!r}.")
        ends = self.interval_columns(self._coded(T), level, noise=noise)
        low, high = (shaped_like(T, values, self.columns, self.one_dimensional) for values in ends)
        return low, high

    def predict_columns(self, X: Array, return_std: bool = False, *, noise: bool = True) -> list[Array]:
        """The mean, and maybe the deviation, at coded points: shape (n, columns), with no checks."""
        models = [self.model(name) if noise else self.model(name).without_noise() for name in self.outputs]
        return self._in_chunks(models, X, 1 + bool(return_std), _mean_and_std if return_std else _mean)

    def interval_columns(self, X: Array, level: float = 0.95, *, noise: bool = True) -> list[Array]:
        """As `interval`, for coded points."""
        models = [self.model(name) if noise else self.model(name).without_noise() for name in self.outputs]
        deviations = NormalDist().inv_cdf((1 + level) / 2)
        return self._in_chunks(models, X, 2, lambda model, Z: model.interval(Z, deviations))

    def predict_coded(self, X: Array, return_std: bool = False) -> Any:
        """As `predict_columns`, but shaped as Y: a curve gives its mean value."""

        def compute(model: Any, Z: Array) -> Sequence[Array]:
            if isinstance(model, CurveError):
                return [each.mean(axis=1) for each in compute(model.curve.outline, Z)]
            return _mean_and_std(model, Z) if return_std else _mean(model, Z)

        results = self._in_chunks(self.models, X, 1 + bool(return_std), compute)
        return tuple(results) if return_std else results[0]

    def _coded(self, T: Any) -> Array:
        """An input that a campaign has fixed may be left out."""
        free = tuple(each.name for each in self.variables if each.fixed is None)
        if hasattr(T, "to_dict") and getattr(T, "ndim", 2) == 1 and set(free) <= set(T.to_dict()):
            T = T.to_dict()  # one row of a data frame
        columns = read_columns(T, "the points")
        if columns.names is not None and not columns.one_dimensional:
            wanted = tuple(name for name in self.inputs if name in free or columns.heading(name))
        else:
            wanted = self.inputs if len(columns.values) == len(self.inputs) else free
        given = dict(zip(wanted, self._input_columns(columns, wanted), strict=True))
        rows = len(given[wanted[0]])
        X = code_columns(self.variables, [given.get(v.name, np.full(rows, v.fixed)) for v in self.variables])
        if message := self.extrapolation(X):
            warnings.warn(message, ExtrapolationWarning, stacklevel=3)
        return X

    def _input_columns(self, columns: Columns, wanted: tuple[str, ...]) -> list[Column]:
        count = len(wanted)
        if columns.one_dimensional:
            (values,) = columns.values
            if count == 1 or len(values) in (0, count):
                return list(values.reshape(-1, count).T)
            raise InputError(_wrong_width(wanted, f"a flat list of {len(values)} values"))
        if columns.names is not None:
            fitted_without_names = wanted == default_names("x", count)
            if not fitted_without_names or set(wanted) & set(columns.names):
                return columns.select(wanted, {each.name: each.unit for each in self.variables})
        if len(columns.values) != count:
            raise InputError(_wrong_width(wanted, f"{len(columns.values)} columns"))
        return columns.values

    def _in_chunks(
        self,
        models: Sequence[Model | CurveModel],
        X: Array,
        count: int,
        compute: Callable[[Any, Array], Sequence[Array]],
    ) -> list[Array]:
        """`count` arrays, each with what `compute` gives for the models side by side."""
        ends = np.cumsum([0, *(len(model.grid) if isinstance(model, CurveModel) else 1 for model in models)])
        if len(X) * ends[-1] > MAX_PREDICTED_VALUES:
            raise InputError(
                f"{len(X):,} points of {ends[-1]:,} values each pass the limit of "
                f"{MAX_PREDICTED_VALUES:,} values at once. Predict them in parts."
            )
        results = [np.empty((len(X), ends[-1])) for _ in range(count)]
        size = int(np.clip(CHUNK_ENTRIES // len(self.models[0].data.y), *CHUNK_ROWS))
        longest = max((len(model.basis.mean) for model in models if isinstance(model, CurveModel)), default=1)
        size = min(size, max(1, BLOCK_ENTRIES // longest))

        def predict_chunk(start: int) -> None:
            rows = slice(start, start + size)
            Z = features(self.variables, X[rows])
            for model, first, last in zip(models, ends, ends[1:], strict=False):
                for result, values in zip(results, compute(model, Z), strict=True):
                    result[rows, first:last] = np.reshape(values, (len(Z), -1))

        # Threads over whole chunks, unlike BLAS's own, give the same bits on any number of cores.
        starts = range(0, len(X), size)
        with one_blas_thread() as allowed:
            threads = min(allowed, MAX_PREDICTION_THREADS, len(starts) // 4)
            if threads > 1:
                with ThreadPoolExecutor(threads) as pool:
                    list(pool.map(predict_chunk, starts))
            else:
                for start in starts:
                    predict_chunk(start)
        return results

    def sampled_ranges(self) -> dict[str, tuple[float, float]]:
        """Each numeric input's bounds, widened to any run beyond them; one value if it never varied."""
        return sampled_ranges(self.variables, self.X)

    def extrapolation(self, X: Array) -> str | None:
        """A sentence on the coded points that lie more than about a gap outside what was sampled."""
        return extrapolation(self.variables, self.X, X)

    def leave_one_out(self) -> tuple[Array, Array]:
        """Predict each run from the other points.

        Returns
        -------
        mean, std : ndarray of shape (runs, columns)
            NaN where a run lacks that output.
        """
        means, deviations = np.full((2, len(self.X), len(self.columns)), np.nan)
        parts = zip(
            self.outputs,
            self.Y.T,
            self.by_output(means).values(),
            self.by_output(deviations).values(),
            strict=True,
        )
        with blas_threads_for(max(len(model.data.y) for model in self.models)):
            for name, y, own_means, own_deviations in parts:
                rows = ~np.isnan(y)
                point, (mean, variance) = group_rows(self.X[rows])[1], self.model(name).leave_one_out()
                own_means[rows], own_deviations[rows] = mean[point], np.sqrt(variance)[point]
        return means, deviations

    def describe(self) -> str:
        """What was fitted to each output and how good it is, in plain words."""
        lines = [f"Model '{self.model_name}', fitted to {len(self.X)} runs of {', '.join(self.inputs)}."]
        for output, model in zip(self.outputs, self.models, strict=True):
            error = self.errors[output]
            lines.append(f"{output}: {model.describe()}")
            if error.rmse is None or error.relative is None:
                lines.append("  No error estimate: too few points, or an output that has not varied.")
            else:
                share = f"{100 * error.relative:.3g}% of its standard deviation"
                lines.append(f"  Estimated RMSE {error.rmse:.3g}, {share}{covering(error.domain_share)}.")
        return "\n".join([*lines, *(f"Notice: {notice}" for notice in self.notices)])

    def states(self) -> dict[str, State]:
        """Each output's hyperparameters, which warm-start a later fit."""
        return {output: model.state() for output, model in zip(self.outputs, self.models, strict=True)}

    def predictors(self) -> list[Predictor]:
        """The models as formulas in the argument "z", the features; a curve has one for each component."""
        return [predictor for name in self.outputs for predictor in self.predictors_of(name)]

    def predictors_of(self, name: str) -> list[Predictor]:
        """Those of `predictors` that belong to one output."""
        curve = self.curves.get(name)
        models = curve.components.values() if curve else [self.models[self.outputs.index(name)]]
        return [model.predictor(argument("z", model.data.Z.shape[1])) for model in models]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one JSON file that `krigflow.load` reads.

        Parameters
        ----------
        path : path-like
            The file; its folder is created if need be.
        """
        _write(Path(path).expanduser(), self.to_json())

    def export(self, path: str | os.PathLike[str]) -> None:
        """Write one Python file, with a `predict` and an `interval` of its own, that needs only numpy.

        Parameters
        ----------
        path : path-like
            The file; its folder is created if need be.

        Raises
        ------
        UnsupportedError
            For a user's model that does not define `Model.predictor`.
        """
        _write(Path(path).expanduser(), self.to_python())

    def to_python(self) -> str:
        """The text that `export` writes."""
        return python_source(self.program())

    def program(self) -> Program:
        """The surrogate as formulas, from which the exported file and the report's explorer are written."""
        fitted = {name: self.model(name) for name in self.outputs}
        return Program(self.model_name, self.variables, self.X, fitted, self.errors, self.one_dimensional)

    def to_json(self) -> str:
        """The text that `save` writes."""
        return storage.to_text(
            {
                "model": self.model_name,
                "options": self.options,
                **self.space.to_dict(),
                "outputs": [
                    {
                        "name": name,
                        "declared": self.output(name).model_dump(exclude={"name"}, exclude_defaults=True),
                        "error": asdict(self.errors[name]),
                        "hyperparameters": state,
                        **({"curve": self.curves[name].arrays()} if name in self.curves else {}),
                    }
                    for name, state in self.states().items()
                ],
                "one_dimensional": self.one_dimensional,
                "notices": self.notices,
                "X": self.X.tolist(),
                "Y": storage.with_nulls(self.Y),
                "noise": None if self.noise is None else storage.with_nulls(self.noise),
            }
        )

    @classmethod
    def from_json(cls, text: str | bytes, model: ModelChoice | None = None, source: str = "The text") -> Self:
        """Rebuild a surrogate from `to_json`. It runs no search, and imports nothing that the text names.

        Parameters
        ----------
        text : str or bytes
        model : subclass of Model or "file.py:Class", optional
            The class of a user's model, unless it is registered.
        source : str
            What messages call the text.

        Returns
        -------
        Surrogate
        """
        document = storage.parse(text, source)
        kind = class_of(document.model, model, source)
        try:
            declared = tuple(parse_output(each.name, each.declared) for each in document.outputs)
            Y, noise = (
                np.array(document.Y, float),
                None if document.noise is None else np.array(document.noise, float),
            )
            space, models = document.space, restore_models(kind, document, declared, Y, noise)
        except InputError as error:
            raise storage.damaged(source, str(error)) from None
        except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError) as error:
            raise storage.damaged(source, f"its hyperparameters do not fit its data ({error!r}).") from error
        return cls(
            variables=space.variables,
            outputs=tuple(output.name for output in document.outputs),
            models=models,
            errors={output.name: output.error for output in document.outputs},
            notices=tuple(document.notices),
            X=np.array(document.X),
            Y=Y,
            options=document.options,
            one_dimensional=document.one_dimensional and len(models) == 1 and not declared[0].is_curve,
            constraints=space.constraints,
            declared=declared,
            noise=noise,
            space=space,
        )

    def __reduce__(self) -> tuple[Any, ...]:
        first = self.models[0]
        first = first.leading if isinstance(first, CurveError) else first
        kind = type(first.inner if isinstance(first, Bounded) else first)
        is_users = not MODELS.reserves(kind.name)  # by name, since `auto` has more than one class
        # The package's own function, whose path stays the same wherever this class moves.
        restore = import_module("krigflow")._unpickle_surrogate
        return restore, (self.to_json(), kind if is_users else None)


def load(path: str | os.PathLike[str], model: ModelChoice | None = None) -> Surrogate:
    """The surrogate in a file, or in the `model.json` of a folder."""
    place = Path(path).expanduser()
    file = place / storage.FILE_NAME if place.is_dir() else place
    return Surrogate.from_json(storage.read_bytes(file), model, str(file))


def _mean(model: Model | CurveModel, Z: Array) -> tuple[Array]:
    return (model.mean(Z),)


def _mean_and_std(model: Model | CurveModel, Z: Array) -> tuple[Array, Array]:
    mean, variance = model.predict(Z)
    return mean, np.sqrt(variance)


def _feature_slopes(variables: Sequence[Variable], X: Array) -> Iterator[tuple[int, int, Array]]:
    """For each numeric input: its index, that of its feature, and the feature's slope by it."""
    feature = 0
    for index, variable in enumerate(variables):
        if variable.choices is None:
            low, high = variable.bounds
            width = (
                np.log(high / low) * X[:, index] if variable.scale == "log" else np.full(len(X), high - low)
            )
            yield index, feature, 1 / width
        feature += len(variable.choices or [variable])


def _wrong_width(names: Sequence[str], found: str) -> str:
    return f"The points need shape (n, {len(names)}), a column for each of {', '.join(names)}; got {found}."


def _write(path: Path, text: str) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file to write.")
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, text)
