"""The base class of every model of one output, with defaults for all but fitting, predicting and saving."""

from abc import ABC, abstractmethod
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from ..arrays import Array
from ..errors import UnsupportedError
from ..options import Extension, Options
from .gp.kernels import GAUSSIAN, squared_distances
from .predictor import Expression, IntervalFormula, Predictor
from .training import Training

State = dict[str, Any]

MOST_FOLDS = 20  # of the default cross-validation, which refits once for each
GRADIENT_STEP = 1e-3  # of a range: long enough that rounding in the mean does not show


class Model(Extension, ABC):
    """A fitted, immutable model of one output. Subclass it to use a model of your own.

    A subclass defines `fit`, `predict`, `state` and `restore`. It sees *features* Z, a row for each point:
    numeric inputs scaled to [0, 1], and an indicator for each choice. Means and variances are in the output's
    own units. Define `predictor` for `export` and the report's explorer, and `covariance` for `imse`.

    Attributes
    ----------
    name : str
        Recorded in `model.json`; by default the name of the class.
    options_type : type of Options
        The settings that `fit` is given.
    data : Training
        What was fitted; krigflow sets it if the class does not.
    notices : tuple of str
        What the fit had to change, such as a simpler trend.

    Examples
    --------
    >>> class Average(krigflow.Model):
    ...     def __init__(self, level, variance):
    ...         self.level, self.variance = level, variance
    ...     @classmethod
    ...     def fit(cls, data, options, rng, warm=None):
    ...         return cls(float(data.y.mean()), float(data.y.var()))
    ...     def predict(self, Z):
    ...         return np.full(len(Z), self.level), np.full(len(Z), self.variance)
    ...     def state(self):
    ...         return {"level": self.level, "variance": self.variance}
    ...     @classmethod
    ...     def restore(cls, data, state):
    ...         return cls(**state)
    >>> krigflow.fit([0, 1, 2], [1, 5, 3], model=Average).predict([0.5])
    array([3.])
    """

    data: Training
    notices: tuple[str, ...] = ()
    _options: Options  # what `fit` was given, for the default `refit`

    @classmethod
    @abstractmethod
    def fit(cls, data: Training, options: Any, rng: np.random.Generator, warm: State | None = None) -> Self:
        """Fit the model. The result must depend on the arguments alone, so that a resume is exact.

        Parameters
        ----------
        data : Training
            Two or more distinct points.
        options : Options
            An instance of `options_type`.
        rng : numpy.random.Generator
            For every random choice.
        warm : dict, optional
            The `state()` of an earlier fit to part of the data, which a search may start from.

        Returns
        -------
        Model
        """

    @classmethod
    def _fit_quickly(
        cls, data: Training, options: Any, rng: np.random.Generator, warm: State | None = None
    ) -> Self:
        """Fit a small part of an output, such as a late mode of a curve, which repays no long search."""
        return cls.fit(data, options, rng, warm)

    @classmethod
    @abstractmethod
    def restore(cls, data: Training, state: State) -> Self:
        """Rebuild a fitted model from its data and `state()`, with no search."""

    @abstractmethod
    def state(self) -> State:
        """The fitted parameters as strict JSON values, without the data."""

    @abstractmethod
    def predict(self, Z: Array) -> tuple[Array, Array]:
        """Predict at some points. The caller bounds the number of rows.

        Parameters
        ----------
        Z : ndarray of shape (n, features)

        Returns
        -------
        mean, variance : ndarray of shape (n,)
        """

    def mean(self, Z: Array) -> Array:
        """The mean alone, for models that can skip the cost of the variance."""
        return self.predict(Z)[0]

    def gradient(self, Z: Array) -> Array:
        """The slope of the mean along each feature; by default from central differences of fourth order.

        Parameters
        ----------
        Z : ndarray of shape (n, features)

        Returns
        -------
        ndarray of shape (n, features)
        """
        slopes = np.empty(Z.shape)
        for feature, step in enumerate(GRADIENT_STEP * np.eye(Z.shape[1])):
            near, far = (self.mean(Z + each) - self.mean(Z - each) for each in (step, 2 * step))
            slopes[:, feature] = (8 * near - far) / (12 * GRADIENT_STEP)
        return slopes

    def without_noise(self) -> "Model":
        """A model of the same fit whose variance is that of the response which runs scatter about.

        A class whose `predict` counts that scatter returns a copy that does not.
        """
        return self

    def interval(self, Z: Array, deviations: float) -> tuple[Array, Array]:
        """The ends of the interval that spans so many standard deviations on each side.

        A class that defines its own also gives it to its `Predictor`, or else its exports have no interval.
        """
        return normal_interval(*self.predict(Z), deviations)

    def run_noise(self, Z: Array) -> Array:
        """The variance that a new run at each row would carry beyond that of `predict`."""
        return np.zeros(len(Z))

    def refit(self, data: Training) -> Self:
        """Fit the model again to other data. A class may hold its hyperparameters, which is quicker."""
        return bound(self.fit(data, self._options, np.random.default_rng(0), None), data, self._options)

    def leave_one_out(self) -> tuple[Array, Array]:
        """Mean and variance of each training result, predicted without it; by default, in 20 folds."""
        return self._cross_validated

    @cached_property
    def _cross_validated(self) -> tuple[Array, Array]:
        y = self.data.y
        mean, variance = np.full(len(y), y.mean()), np.full(len(y), y.var())
        fold = np.random.default_rng(0).permutation(len(y)) % MOST_FOLDS
        for number in np.unique(fold) if len(y) > 2 else ():
            model = self.refit(self.data.subset(np.flatnonzero(fold != number)))
            mean[fold == number], variance[fold == number] = model.predict(self.data.Z[fold == number])
        return mean, variance

    def condition(self, Z: Array) -> Self:
        """The model once runs at Z have returned its own mean (the kriging believer)."""
        return self.refit(self.data.extended(Z, self.mean(Z)))

    def correlation(self, A: Array, B: Array) -> Array:
        """Prior correlation between the rows of A and of B; by default a Gaussian as wide as the gaps."""
        return GAUSSIAN(squared_distances(A.T, B.T) / (2 * self._squared_gap))

    @cached_property
    def _squared_gap(self) -> float:
        return self.data.squared_gap()

    def covariance(self, A: Array, B: Array) -> Array:
        """Posterior covariance between the rows of A and of B. There is no default."""
        raise UnsupportedError(
            f"Model '{self.name}' has no posterior covariance: it must define `covariance`."
        )

    def predictor(self, z: Expression) -> Predictor:
        """The prediction as formulas, from which the export and the report's explorer are written.

        Parameters
        ----------
        z : Expression
            The features of one point, to be used like a row of Z.

        Returns
        -------
        Predictor
        """
        raise UnsupportedError(
            f"Model '{self.name}' cannot be exported or explored: its class must define `predictor`."
        )

    def describe(self) -> str:
        """A description of what was fitted, in plain words."""
        return f"The user's model {self.name}."

    def estimate_rmse(self, reference: Array) -> float:
        """Expected root mean square error over the domain that the `reference` features fill."""
        return left_out_rmse(self)

    @property
    def prediction_cost(self) -> int:
        """The rough number of operations in one mean, by which analyses size their samples."""
        return self.data.Z.size

    @property
    def trend_size(self) -> int:
        """The number of regression coefficients, which `refit` needs more points than."""
        return 1


class Assembled(Model):
    """A model that is put together from fitted ones, so that no user can choose it as the class to fit."""

    @classmethod
    def fit(cls, data: Training, options: Any, rng: np.random.Generator, warm: State | None = None) -> Self:
        raise TypeError(f"A {cls.__name__} is made from fitted models: fit those.")

    @classmethod
    def restore(cls, data: Training, state: State) -> Self:
        raise TypeError(f"A {cls.__name__} is made from fitted models: restore those.")


def left_out_rmse(model: Model) -> float:
    """The root mean square of a model's leave-one-out errors."""
    return float(np.sqrt(np.mean((model.leave_one_out()[0] - model.data.y) ** 2)))


def normal_interval(mean: Any, variance: Any, deviations: Any) -> tuple[Any, Any]:
    """The values so many standard deviations below and above the mean, as arrays or as formulas."""
    reach = deviations * np.sqrt(variance)
    return mean - reach, mean + reach


def interval_formula(model: object, predictor: Predictor) -> IntervalFormula | None:
    """A model's `interval` as a formula, or None if it has its own that its `predictor` does not give."""
    of_interval, of_predictor = (
        next(kind for kind in type(model).__mro__ if name in vars(kind)) for name in ("interval", "predictor")
    )
    if of_interval is Model:
        return partial(normal_interval, predictor.mean, predictor.variance)
    # A `predictor` inherited from above the class that defines `interval` describes another interval.
    return predictor.interval if issubclass(of_predictor, of_interval) else None


def bound(model: Any, data: Training, options: Options) -> Any:
    """A freshly fitted or restored model, with what the default methods need of it."""
    vars(model).setdefault("data", data)
    vars(model)["_options"] = options
    return model
