"""Fit the model of one output, scalar or curve, and estimate its error."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from ..arrays import Array
from ..data.curves import Curve
from ..data.outputs import Output
from ..inputs.variables import Variable, features
from ..options import Options
from .base import Model, State, bound
from .bounded import as_declared, modelled
from .conformance import check_fitted
from .error_estimate import ErrorEstimate, error_notices, estimate_error
from .fields.fitting import FitCall, curve_notices, estimate_curve_error, fit_curve, on_common_grid
from .fields.steering import CurveError
from .parallel import in_parallel
from .registry import MODELS, ModelChoice, model_class, model_options
from .training import Training, training_sets

Fitted = tuple[Model, ErrorEstimate, list[str]]  # with its notices


@dataclass(frozen=True)
class OutputFitter:
    """Every fit starts from the same seed, so that none depends on the others or on their order."""

    kind: type[Model]
    options: Options
    seed: int | Sequence[int]

    @classmethod
    def of(cls, model: ModelChoice, options: Mapping[str, Any], seed: int | Sequence[int]) -> Self:
        """A fitter for a model's name or class, with its options checked."""
        kind = model_class(model)
        return cls(kind, model_options(kind, options), seed)

    def model(self, data: Training, warm: State | None, is_minor: bool = False) -> Model:
        fit = self.kind._fit_quickly if is_minor else self.kind.fit
        model = fit(data, self.options, np.random.default_rng(self.seed), warm)
        if MODELS.is_built_in(self.kind):
            return bound(model, data, self.options)
        return check_fitted(self.kind, model, data, self.options)

    def scalar(self, output: Output, data: Training, warm: State | None, domain: Array) -> Fitted:
        model = as_declared(self.model(modelled(data, output), warm), data, output)
        error = estimate_error(model, domain)
        return model, error, [*model.notices, *error_notices(model, error, domain)]

    def curve(
        self,
        output: Output,
        variables: Sequence[Variable],
        X: Array,
        runs: Sequence[Curve],
        warm: State | None,
        domain: Array,
    ) -> Fitted:
        def fit_all(calls: Sequence[FitCall]) -> list[Model]:
            return self.share(self.model, calls, len(calls[0][0].y))

        grid, Y, notices = on_common_grid(output, runs)
        trainings = partial(training_sets, variables, X)
        view = CurveError(fit_curve(output, features(variables, X), grid, Y, trainings, fit_all, warm))
        return view, estimate_curve_error(view, domain), notices + curve_notices(view, domain)

    def share(self, fit: Callable[..., Any], calls: Sequence[tuple[Any, ...]], points: int) -> list[Any]:
        """A user's class stays in this process: another may be unable to import it."""
        return (
            in_parallel(fit, calls, points)
            if MODELS.is_built_in(self.kind)
            else [fit(*each) for each in calls]
        )
