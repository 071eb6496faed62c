"""The layers around the user's choice of model, which make it the model of a scalar output.

From the outside in, each only where it is called for: `Collapsed`, `Bounded`, `Widened`, `Censored`. A layer
that has parameters stores them under its own key, beside the state of what it holds under "inner".
"""

from collections.abc import Callable

from ..data.outputs import Output
from .base import Model, State
from .bounded import Bounded, modelled, modelled_bounds
from .censored import Censored, censored_sides
from .collapsed import Collapsed, collapsed_rows
from .training import Training, is_flat
from .transforms import Onset
from .widened import Widened


def fit_in_layers(
    fit: Callable[[Training, State | None], Model], data: Training, output: Output, warm: State | None
) -> Model:
    """Fit an output. `fit` fits the innermost model, from the state that it had within `warm`."""
    start = warm and _split(warm)[1]

    def innermost(results: Training) -> Model:
        return fit(results, start)

    def regular(results: Training) -> Model:
        scaled, bounds = modelled(results, output), modelled_bounds(output)
        if censored_sides(scaled.y, bounds).any() and not is_flat(scaled.y):
            inner, onset = Censored.around(innermost, scaled, bounds)
            return Bounded(inner, results, output, onset)
        return Bounded(innermost(scaled), results, output) if output.is_bounded else innermost(scaled)

    rows = collapsed_rows(data.y, output)
    return Collapsed.around(regular, data, rows) if rows.any() else regular(data)


def restore_layers(
    restore: Callable[[Training, State], Model], data: Training, output: Output, state: State
) -> Model:
    """Rebuild the layers that the state names. One of an earlier format names none, whatever its data."""
    layers, innermost = _split(state)
    onset = Onset(**layers["onset"]) if "onset" in layers else None

    def regular(results: Training) -> Model:
        scaled, bounds = modelled(results, output, onset), modelled_bounds(output, onset)
        if "censored" in layers:
            inner: Model = Censored.restored(
                lambda full: restore(full, innermost), scaled, bounds, layers["censored"]
            )
        else:
            inner = restore(scaled, innermost)
        return Bounded(inner, results, output, onset) if output.is_bounded else inner

    return Collapsed.restored(regular, data, layers["collapsed"]) if "collapsed" in layers else regular(data)


def widened(model: Model, factor: float) -> Model:
    """The model with its deviations multiplied, on the modelled scale, so that they keep to the bounds."""
    if isinstance(model, Collapsed):
        return model.holding(widened(model.inner, factor))
    if isinstance(model, Bounded):
        return model.holding(Widened(model.inner, factor))
    return Widened(model, factor)


def _split(state: State) -> tuple[dict[str, State], State]:
    """The layers' own parameters by key, and the state of the innermost model."""
    layers = {}
    for key in ("collapsed", "onset", "censored"):
        if set(state) == {key, "inner"}:
            layers[key], state = state[key], state["inner"]
    return layers, state
