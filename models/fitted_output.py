"""One output of a surrogate, whatever its type: how it is fitted and restored, and what it can be asked."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, Self

from numpy.typing import NDArray

from ..arrays import Array
from ..data.output_type import OutputType
from ..data.outputs import Output
from ..inputs.variables import Variable
from .base import Model, State
from .error_estimate import ErrorEstimate
from .predictor import Expression, Predictor
from .storage import StoredOutput
from .training import Training

if TYPE_CHECKING:
    from .output_fitter import OutputFitter

# By `OutputType.kind`. Each is imported when first needed, so that loading a model stays quick.
FITTED_CLASSES = {
    "scalar": ".fitted_scalar:FittedScalar",
    "curve": ".fields.fitted_curve:FittedCurve",
}

Fit = tuple[Model, ErrorEstimate, list[str]]  # a `FittedOutput.model`, its error, and the fit's notices
Restore = Callable[[Training, State], Model]  # rebuilds a scalar model of the surrogate's class


class Response(Protocol):
    """A predictor of whole results from features Z. Its arrays are shaped as `OutputType.shaped` says."""

    def mean(self, Z: Array) -> Array: ...
    def predict(self, Z: Array) -> tuple[Array, Array]: ...
    def interval(self, Z: Array, deviations: float) -> tuple[Array, Array]: ...
    def gradient(self, Z: Array) -> Array: ...
    def leave_one_out(self) -> tuple[Array, Array]: ...
    def predictor(self, z: Expression) -> Predictor: ...
    def without_noise(self) -> "Response": ...


@dataclass(frozen=True)
class OutputRuns:
    """The runs that have one output: their coded points X, and its column of Y as `training`."""

    output: Output
    variables: Sequence[Variable]
    X: Array
    training: Training


@dataclass(frozen=True)
class FitTask(OutputRuns):
    """An output to fit: each run's result, a state to start from, and the features to judge its error at."""

    results: NDArray[Any]
    warm: State | None
    domain: Array


class Miss(NamedTuple):
    """How far a new result lies from its prediction, and what that is to be compared with."""

    distance: float
    deviation: float  # that the model predicts
    left_out_error: float
    magnitude: float  # of the results, which sets their rounding
    phrase: str  # to follow the output's name


@dataclass(frozen=True, eq=False)
class FittedOutput(ABC):
    """The fitted model of one output, as `Surrogate.fitted` holds it. Each `OutputType` has a subclass.

    Attributes
    ----------
    output : Output
    model : Model
        The scalar model that strategies steer by. Its variance is the mean square error of a whole result.
    levels : ndarray
        The output's column of Y, with NaN where a run lacks it.
    """

    output: Output
    model: Model
    levels: Array

    @classmethod
    @abstractmethod
    def fit_all(cls, fitter: "OutputFitter", tasks: Sequence[FitTask], points: int) -> list[Fit]:
        """Fit the outputs of this type, each as if it were alone. No output has more than so many points."""

    @classmethod
    @abstractmethod
    def restore(cls, runs: OutputRuns, stored: StoredOutput, restore: Restore) -> Model:
        """Rebuild `model` from the output's entry in `model.json`, with no search."""

    @classmethod
    def outliers(cls, Z: Array, results: NDArray[Any], levels: Array) -> dict[int, str]:
        """The rows whose result is a gross mistake, each with the words that show it; by default its level.

        Z holds the features of the runs, and `levels` is NaN for those that are not to be judged.
        """
        from .outliers import find_outliers  # loading a model needs none of it

        return {row: f"{levels[row]:.6g}" for row in find_outliers(Z, levels).tolist()}

    def stored(self) -> dict[str, Any]:
        """The keys of its entry in `model.json` that hold the fit."""
        return {"hyperparameters": self.model.state()}

    @abstractmethod
    def widened(self, factor: float) -> Self:
        """A copy whose predicted standard deviations and intervals are `factor` times as wide."""

    @property
    @abstractmethod
    def type(self) -> OutputType[Any]:
        """The output's type, with the columns that the model predicts."""

    @property
    @abstractmethod
    def response(self) -> Response:
        """The predictor of whole results."""

    @property
    def outline(self) -> Response:
        """The response at few enough of its columns to be predicted at very many points."""
        return self.response

    def thinned(self, count: int) -> Response:
        """The response at no more than `count` of its columns, which `spread_over` chooses."""
        return self.response

    @property
    def grid(self) -> Array | None:
        """The position of each column of `response`, if they have positions."""
        return None

    @property
    def outline_axis(self) -> tuple[Array, Array] | None:
        """The position and the leave-one-out error of each column of `outline`, if they lie along an axis."""
        return None

    @abstractmethod
    def level(self, outlined: Array) -> Array:
        """The number that stands in Y for each of the `outline`'s predictions."""

    @property
    @abstractmethod
    def components(self) -> list[Model]:
        """The scalar models from which a result is put together."""

    @property
    def working_width(self) -> int:
        """The values that one prediction holds in memory, by which chunks are sized."""
        return self.type.width

    @property
    @abstractmethod
    def spread(self) -> float:
        """The root mean square distance of the results from their mean."""

    @property
    @abstractmethod
    def is_flat(self) -> bool:
        """Whether every run gave the same result, but for rounding."""

    @abstractmethod
    def run_scatter(self, Z: Array) -> Array:
        """The standard deviation that one new run at each row has beyond the prediction's."""

    @abstractmethod
    def miss(self, z: Array, result: Any) -> Miss:
        """Compare a new result with the prediction at its features z, of shape (1, features)."""

    @abstractmethod
    def at_positions(self, Z: Array, positions: Array) -> tuple[Array, Array, Array]:
        """Predict where the output was measured, with the error's covariance between those positions.

        Returns
        -------
        mean : ndarray of shape (n, positions)
        factors : ndarray of shape (n, positions, components)
        rest : ndarray of shape (n, positions)
            Each row's covariance is factors @ factors.T + diag(rest).
        """


def fitted_class(output: Output) -> type[FittedOutput]:
    """The class that fits, restores and answers for an output of this type."""
    module, _, name = FITTED_CLASSES[output.type.kind].partition(":")
    return getattr(import_module(module, __package__), name)
