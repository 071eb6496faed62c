"""krigflow's models as a scikit-learn estimator, for pipelines, cross-validation and grid searches."""

from collections.abc import Mapping
from typing import Any, Self

from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from .fitting import MIN_POINTS, fit
from .registry import DEFAULT_MODEL, ModelChoice


class KrigflowRegressor(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """A surrogate as a scikit-learn regressor. Encode categorical inputs earlier in the pipeline.

    Parameters
    ----------
    model : str or subclass of Model, default "auto"
    seed : int, default 0
    options : dict, optional
        Settings of the model.

    Attributes
    ----------
    surrogate_ : Surrogate
        Set by `fit`. It can be described, saved and exported, and is pickled as its JSON text.

    Examples
    --------
    >>> X = np.linspace(0, 1, 9)[:, None]
    >>> krigflow.KrigflowRegressor().fit(X, np.sin(3 * X[:, 0])).predict([[0.3]]).round(3)
    array([0.783])
    """

    def __init__(
        self, model: ModelChoice = DEFAULT_MODEL, seed: int = 0, options: Mapping[str, Any] | None = None
    ) -> None:
        self.model = model
        self.seed = seed
        self.options = options

    def fit(self, X: Any, y: Any) -> Self:
        """Fit to X of shape (n, inputs) and y of shape (n,) or (n, outputs), and return the estimator."""
        X, y = validate_data(
            self, X, y, multi_output=True, y_numeric=True, dtype="float64", ensure_min_samples=MIN_POINTS
        )
        names = list(self.feature_names_in_) if hasattr(self, "feature_names_in_") else None
        self.surrogate_ = fit(X, y, self.model, self.seed, inputs=names, **(self.options or {}))
        return self

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """The mean at each row, or (mean, standard deviation), shaped as y was."""
        check_is_fitted(self)
        return self.surrogate_.predict(validate_data(self, X, reset=False, dtype="float64"), return_std)
