"""A fitted model of every output, which takes and gives values as the user knows them."""

import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from importlib import import_module
from pathlib import Path
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np

from ..arrays import BLOCK_ENTRIES, Array, blocks
from ..data.dataset import Dataset
from ..data.output_type import by_output
from ..data.outputs import Output, parse_output
from ..display import html_table
from ..errors import InputError
from ..files import write_atomically
from ..inputs.space import Space
from ..inputs.variables import Variable
from ..limits import MAX_PREDICTED_VALUES
from ..tables.frames import code_columns, read_columns, shaped_like
from ..wording import counted, covering, listed, percent
from . import storage
from .base import Model, State
from .crashes import SafeRegion
from .error_estimate import ErrorEstimate
from .export.program import Program
from .export.python import python_source
from .extrapolation import extrapolation, sampled_ranges
from .fitted_output import FittedOutput, Response, fitted_class
from .predictor import Predictor, argument
from .registry import MODELS, ModelChoice
from .restoring import class_of, restore_models
from .threads import blas_threads_for, one_blas_thread
from .track_record import TrackRecord
from .training import group_rows

if TYPE_CHECKING:
    from .fields.model import CurveModel

CHUNK_ENTRIES = 2**17  # of a matrix between new and known points: 1 MB, which stays in the cache
CHUNK_ROWS = (256, 4096)
MAX_PREDICTION_THREADS = 4  # each holds a chunk in memory


class ExtrapolationWarning(UserWarning):
    """A prediction was asked for where no run has a result: outside the sampled ranges, or among crashes."""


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
    model_class : subclass of Model or None
        The class that it was fitted with; by default the one known by `model_name`.
    warnings : tuple of str
        What qualifies every prediction, such as runs from two versions of a simulator that contradict each
        other. They are saved with it.
    stamp : dict or None
        Which runs of a campaign, under which revision, it was fitted to.
    failed : ndarray
        The points of the runs that gave no result, coded as X is.
    track_record : dict of TrackRecord
        How each output's predictions of unseen runs held, in a campaign or a `Learner`. Its widening is part
        of every prediction and of `errors`, but not of `models`.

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
    model_class: type[Model] | None = None
    warnings: tuple[str, ...] = ()
    stamp: dict[str, Any] | None = None
    failed: Array = None  # type: ignore[assignment]
    track_record: dict[str, TrackRecord] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.failed is None:
            vars(self)["failed"] = self.X[:0]
        parts: dict[str, Any] = {"variables": self.variables, "constraints": self.constraints}
        if self.space is None or any(getattr(self.space, name) != part for name, part in parts.items()):
            vars(self)["space"] = (self.space.replace if self.space else Space)(**parts)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Open a pickle of the first release, which held the attributes and no space."""
        vars(self).update({"track_record": {}} | state)
        self.__post_init__()

    @cached_property
    def data(self) -> Dataset:
        """The runs that it was fitted to, with a curve as its mean value."""
        results = dict(zip(self.outputs, self.Y.T, strict=True))
        return Dataset.of(
            self.space, [self.output(name) for name in self.outputs], self.X, results, self.noise
        )

    @cached_property
    def all_runs(self) -> Dataset:
        """The runs that it was fitted to, and after them those that failed."""
        runs = self.data + Dataset.of(self.space, self.data.outputs, self.failed, {})
        return replace(runs, ids=np.arange(len(runs)))

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names of the inputs, in order."""
        return self.space.names

    @property
    def model_name(self) -> str:
        """The name of the model that was fitted, such as "auto"."""
        return self.models[0].name

    def output(self, name: str) -> Output:
        """The unit, scale and bounds of an output."""
        return next((each for each in self.declared if each.name == name), Output(name=name))

    @cached_property
    def fitted(self) -> dict[str, FittedOutput]:
        """Each output's fitted model, behind the one interface that every type of output has."""
        parts = zip(map(self.output, self.outputs), self.models, self.Y.T, strict=True)
        own = {output.name: fitted_class(output)(output, model, y) for output, model, y in parts}
        unsound = {name: each.widening for name, each in self.track_record.items() if not each.is_sound}
        return own | {name: own[name].widened(factor) for name, factor in unsound.items()}

    @cached_property
    def unwidened(self) -> Self:
        """The surrogate with the intervals that its models give themselves, by which strategies steer."""
        is_sound = all(each.is_sound for each in self.track_record.values())
        return self if is_sound else replace(self, track_record={})

    @cached_property
    def number_outputs(self) -> tuple[str, ...]:
        """The names of the outputs that are one number in each run."""
        return tuple(name for name, each in self.fitted.items() if each.type.is_number)

    @cached_property
    def curves(self) -> dict[str, "CurveModel"]:
        """The model of each curve output, with its `grid`."""
        return {
            name: cast("CurveModel", self.model(name)) for name in self.outputs if self.output(name).is_curve
        }

    def model(self, name: str) -> "Model | CurveModel":
        """The fitted model of an output, which takes features."""
        return cast("Model | CurveModel", [*self.fitted.values()][self.outputs.index(name)].response)

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """The headings of what `predict` gives: a name, or NAME_POSITION for each point of a curve."""
        return tuple(heading for each in self.fitted.values() for heading in each.type.headings)

    def by_output(self, values: Array) -> dict[str, Array]:
        """Split an array that has `columns` along its second axis."""
        return by_output([each.type for each in self.fitted.values()], values)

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
            caption,
            ["Output", "Estimated RMSE", "Unit", "Of its standard deviation"],
            rows,
            [*self.notices, *(each.describe(name) for name, each in self.track_record.items())],
            self.warnings,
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
            For points outside the sampled ranges, or where the nearest runs crashed.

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
        Z = self.space.features(X)
        slopes = np.full((len(X), len(self.columns), len(self.variables)), np.nan)
        for rows in blocks(len(X), entries=CHUNK_ROWS[0]):
            found = (each.response.gradient(Z[rows]) for each in self.fitted.values())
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
        predict = _mean_and_std if return_std else _mean
        steps = [partial(predict, each) for each in self._responses(noise)]
        return self._in_chunks(steps, X, 1 + bool(return_std))

    def interval_columns(self, X: Array, level: float = 0.95, *, noise: bool = True) -> list[Array]:
        """The low and high ends of the intervals at coded points, each of shape (n, columns)."""
        deviations = NormalDist().inv_cdf((1 + level) / 2)
        steps = [partial(_interval, each, deviations) for each in self._responses(noise)]
        return self._in_chunks(steps, X, 2)

    def predict_coded(self, X: Array, return_std: bool = False) -> Any:
        """The mean, and maybe the deviation, at coded points, shaped as Y: a curve gives its mean value."""
        predict = _mean_and_std if return_std else _mean

        def levels(fitted: FittedOutput, Z: Array) -> list[Array]:
            return [fitted.level(each) for each in predict(fitted.outline, Z)]

        steps = [partial(levels, each) for each in self.fitted.values()]
        results = self._in_chunks(steps, X, 1 + bool(return_std), as_levels=True)
        return tuple(results) if return_std else results[0]

    def _responses(self, noise: bool) -> list[Response]:
        return [each.response if noise else each.response.without_noise() for each in self.fitted.values()]

    def _coded(self, T: Any) -> Array:
        """The user's points as X, in which an input that a campaign has fixed may be left out."""
        free = tuple(each.name for each in self.variables if each.fixed is None)
        if hasattr(T, "to_dict") and getattr(T, "ndim", 2) == 1 and set(free) <= set(T.to_dict()):
            T = T.to_dict()  # one row of a data frame
        columns = read_columns(T, "the points")
        if columns.names is not None and not columns.one_dimensional:
            wanted = tuple(name for name in self.inputs if name in free or columns.heading(name))
        else:
            wanted = self.inputs if len(columns.values) == len(self.inputs) else free
        variables = [each for each in self.variables if each.name in wanted]
        found = columns.of_inputs(variables, f"The points need shape (n, {len(wanted)}),")
        given = dict(zip(wanted, found, strict=True))
        rows = len(given[wanted[0]])
        X = code_columns(self.variables, [given.get(v.name, np.full(rows, v.fixed)) for v in self.variables])
        if message := self.extrapolation(X):
            warnings.warn(message, ExtrapolationWarning, stacklevel=3)
        return X

    def _in_chunks(
        self,
        steps: Sequence[Callable[[Array], Sequence[Array]]],
        X: Array,
        count: int,
        as_levels: bool = False,
    ) -> list[Array]:
        """The `count` arrays that each output's step gives for the features of X, side by side."""
        fitted = self.fitted.values()
        ends = np.cumsum([0, *(1 if as_levels else each.type.width for each in fitted)])
        if len(X) * ends[-1] > MAX_PREDICTED_VALUES:
            raise InputError(
                f"{len(X):,} points of {ends[-1]:,} values each pass the limit of "
                f"{MAX_PREDICTED_VALUES:,} values at once. Predict them in parts."
            )
        results = [np.empty((len(X), ends[-1])) for _ in range(count)]
        size = int(np.clip(CHUNK_ENTRIES // len(self.models[0].data.y), *CHUNK_ROWS))
        longest = 1 if as_levels else max(each.working_width for each in fitted)
        size = min(size, max(1, BLOCK_ENTRIES // longest))

        def predict_chunk(rows: slice) -> None:
            Z = self.space.features(X[rows])
            for step, first, last in zip(steps, ends, ends[1:], strict=False):
                for result, values in zip(results, step(Z), strict=True):
                    result[rows, first:last] = np.reshape(values, (len(Z), -1))

        # Threads over whole chunks, unlike BLAS's own, give the same bits on any number of cores.
        chunks = blocks(len(X), entries=size)
        with one_blas_thread() as allowed:
            threads = min(allowed, MAX_PREDICTION_THREADS, len(chunks) // 4)
            if threads > 1:
                with ThreadPoolExecutor(threads) as pool:
                    list(pool.map(predict_chunk, chunks))
            else:
                for rows in chunks:
                    predict_chunk(rows)
        return results

    def sampled_ranges(self) -> dict[str, tuple[float, float]]:
        """Each numeric input's bounds, widened to any run beyond them; one value if it never varied."""
        return sampled_ranges(self.variables, self.X)

    def extrapolation(self, X: Array) -> str | None:
        """A warning on the coded points that lie outside what was sampled, or among crashes; else None."""
        sentences = [extrapolation(self.variables, self.X, X)]
        if len(self.failed) and (count := self.safe.among_crashes(self.space.features(X)).sum()):
            sentences.append(
                f"The runs nearest to {count} of {len(X)} points crashed. The simulator may give no result "
                "there, and the model's intervals do not allow for that."
            )
        return " ".join(filter(None, sentences)) or None

    @cached_property
    def safe(self) -> SafeRegion:
        """The part of the space where runs are expected to give a result."""
        return SafeRegion(self.space, self.all_runs)

    def leave_one_out(self) -> tuple[Array, Array]:
        """Predict each run from the other points.

        Returns
        -------
        mean, std : ndarray of shape (runs, columns)
            NaN where a run lacks that output.
        """
        means, deviations = np.full((2, len(self.X), len(self.columns)), np.nan)
        parts = zip(
            self.unwidened.fitted.values(),
            *(self.by_output(each).values() for each in (means, deviations)),
            strict=True,
        )
        with blas_threads_for(max(len(model.data.y) for model in self.models)):
            for fitted, own_means, own_deviations in parts:
                rows = ~np.isnan(fitted.levels)
                point, (mean, variance) = group_rows(self.X[rows])[1], fitted.response.leave_one_out()
                own_means[rows], own_deviations[rows] = mean[point], np.sqrt(variance)[point]
        return means, deviations

    def describe(self) -> str:
        """What was fitted to each output and how good it is, in plain words."""
        lines = [f"Model '{self.model_name}', fitted to {len(self.X)} runs of {', '.join(self.inputs)}."]
        lines += [f"Warning: {sentence}" for sentence in self.warnings]
        for output, fitted in self.fitted.items():
            error = self.errors[output]
            lines.append(f"{output}: {fitted.model.describe()}")
            if error.rmse is None or error.relative is None:
                where = "" if self.data.at_present_constants.all() else " at the present constants"
                lines.append(f"  No error estimate: too few points{where}, or an output that has not varied.")
            else:
                share = f"{100 * error.relative:.3g}% of its standard deviation"
                lines.append(f"  Estimated RMSE {error.rmse:.3g}, {share}{covering(error.domain_share)}.")
            if record := self.track_record.get(output):
                lines.append(f"  {record.describe(output)}")
        return "\n".join([*lines, *(f"Notice: {notice}" for notice in self.notices)])

    def states(self) -> dict[str, State]:
        """Each output's hyperparameters, which warm-start a later fit."""
        return {name: each.model.state() for name, each in self.unwidened.fitted.items()}

    def predictors(self) -> list[Predictor]:
        """The models as formulas in the argument "z", the features; a curve has one for each component."""
        return [predictor for name in self.outputs for predictor in self.predictors_of(name)]

    def predictors_of(self, name: str) -> list[Predictor]:
        """The `predictors` of one output."""
        return [each.predictor(argument("z", each.data.Z.shape[1])) for each in self.fitted[name].components]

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
        return Program(
            self.model_name,
            self.variables,
            self.X,
            self.fitted,
            self.errors,
            self.one_dimensional,
            self.warnings,
        )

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
                        "declared": fitted.output.model_dump(exclude={"name"}, exclude_defaults=True),
                        "error": asdict(self.errors[name]),
                        "track_record": asdict(self.track_record[name])
                        if name in self.track_record
                        else None,
                        **fitted.stored(),
                    }
                    for name, fitted in self.unwidened.fitted.items()
                ],
                "one_dimensional": self.one_dimensional,
                "notices": self.notices,
                "warnings": self.warnings,
                "stamp": self.stamp,
                "X": self.X.tolist(),
                "Y": storage.with_nulls(self.Y),
                "noise": None if self.noise is None else storage.with_nulls(self.noise),
                "failed": self.failed.tolist(),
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
            warnings=tuple(document.warnings),
            stamp=document.stamp,
            X=np.array(document.X),
            Y=Y,
            options=document.options,
            one_dimensional=document.one_dimensional and len(models) == 1 and declared[0].type.is_number,
            constraints=space.constraints,
            declared=declared,
            noise=noise,
            space=space,
            model_class=kind,
            track_record={each.name: each.track_record for each in document.outputs if each.track_record},
            failed=np.array(document.failed).reshape(-1, space.dimension),
        )

    def __reduce__(self) -> tuple[Any, ...]:
        kind = self.model_class or MODELS.find(self.model_name)
        # The package's own function, whose path stays the same wherever this class moves.
        restore = import_module("krigflow")._unpickle_surrogate
        return restore, (self.to_json(), None if MODELS.is_built_in(kind) else kind)


def load(path: str | os.PathLike[str], model: ModelChoice | None = None) -> Surrogate:
    """The surrogate in a file, or in the `model.json` of a folder."""
    place = Path(path).expanduser()
    file = place / storage.FILE_NAME if place.is_dir() else place
    return Surrogate.from_json(storage.read_bytes(file), model, str(file))


def _mean(model: Response, Z: Array) -> tuple[Array]:
    return (model.mean(Z),)


def _mean_and_std(model: Response, Z: Array) -> tuple[Array, Array]:
    mean, variance = model.predict(Z)
    return mean, np.sqrt(variance)


def _interval(model: Response, deviations: float, Z: Array) -> tuple[Array, Array]:
    return model.interval(Z, deviations)


def _feature_slopes(variables: Sequence[Variable], X: Array) -> Iterator[tuple[int, int, Array]]:
    """Each numeric input's index, that of its feature, and the feature's slope by it."""
    feature = 0
    for index, variable in enumerate(variables):
        if variable.choices is None:
            low, high = variable.bounds
            width = (
                np.log(high / low) * X[:, index] if variable.scale == "log" else np.full(len(X), high - low)
            )
            yield index, feature, 1 / width
        feature += len(variable.choices or [variable])


def _write(path: Path, text: str) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file to write.")
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, text)
