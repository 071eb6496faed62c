"""Which inputs matter: the Sobol indices of a surrogate, their intervals, and what they mean."""

from dataclasses import astuple, dataclass, field
from itertools import compress

import numpy as np
from scipy import stats

from ..arrays import Array, blocks
from ..display import html_table
from ..errors import InputError
from ..options import whole_number
from ..wording import counted, covering, listed, percent
from . import sobol
from .context import AnalysisContext, ModelSource
from .tails import HEAVY, tail_share

# Independent estimates, whose spread gives the interval. A bootstrap would break the Sobol points' balance.
REPEATS = 8
WORK = 3e8
SAMPLES_PER_REPEAT = (64, 4096)
MAX_SAMPLES = 2**20
MAX_SAMPLES_WITH_ARRAYS = 2**16  # where some output is more than one number
NEGLIGIBLE = 1e-8  # of a curve's largest variance
TAIL_SAMPLES = 8192
COARSE = 0.05
ROUGH = 0.2  # a relative error past which the model, rather than the sampling, limits the indices


@dataclass(frozen=True)
class Indices:
    """One input's shares of an output's variance. Each is None where the runs cannot tell.

    Attributes
    ----------
    first_order, first_order_low, first_order_high : float or None
        The share from this input alone, and its 95% interval.
    total, total_low, total_high : float or None
        The same with all its interactions.
    """

    first_order: float | None = None
    first_order_low: float | None = None
    first_order_high: float | None = None
    total: float | None = None
    total_low: float | None = None
    total_high: float | None = None


@dataclass(frozen=True)
class IndicesAlong:
    """The indices of a curve at up to 101 of its positions.

    Attributes
    ----------
    positions : list of float
    first_order, total : dict of list
        By input, an index for each position; None where the curve varies by less than the model's error.
    """

    positions: list[float]
    first_order: dict[str, list[float | None]]
    total: dict[str, list[float | None]]


@dataclass(frozen=True)
class Sensitivity:
    """The Sobol indices of every output: what `sensitivity` returns.

    Attributes
    ----------
    indices : dict of dict of Indices
        By output, then by input. A curve's are shares of its variance summed over its positions.
    samples : int
    notes : tuple of str
        What to bear in mind when reading the indices.
    along : dict of IndicesAlong
        By curve output.
    """

    indices: dict[str, dict[str, Indices]]
    samples: int
    notes: tuple[str, ...]
    along: dict[str, IndicesAlong] = field(default_factory=dict)

    def _repr_html_(self) -> str:
        rows = [
            (output, name, *(None if value is None else f"{value:.3f}" for value in astuple(each)))
            for output, by_input in self.indices.items()
            for name, each in sorted(by_input.items(), key=lambda item: -(item[1].total or 0))
        ]
        header = ["Output", "Input", "First order", "from", "to", "Total", "from", "to"]
        return html_table("Sobol indices, with 95% intervals", header, rows, self.notes)


def sensitivity(source: ModelSource, *, samples: int | None = None, seed: int = 0) -> Sensitivity:
    """Estimate first-order and total Sobol indices. An input without a distribution is uniform on its scale.

    Parameters
    ----------
    source : path-like, Status or Surrogate
        A campaign folder, a model file or a surrogate.
    samples : int, optional
        About how often the model is evaluated for each input; by default that follows from its size.
    seed : int, default 0

    Returns
    -------
    Sensitivity

    Examples
    --------
    >>> X = np.random.default_rng(0).random((20, 2))
    >>> model = krigflow.fit(X, 2 * X[:, 0] + X[:, 1], inputs={"a": (0, 1), "b": (0, 1)})
    >>> round(krigflow.sensitivity(model).indices["y"]["a"].total, 2)
    0.8
    """
    return sensitivity_of(AnalysisContext.open(source), samples, seed)


def sensitivity_of(context: AnalysisContext, samples: int | None = None, seed: int = 0) -> Sensitivity:
    """The Sobol indices of an opened model, as `sensitivity` gives them."""
    each = _samples_per_repeat(context, samples)
    seed = whole_number(seed, "The seed", 0)
    rng, surrogate = np.random.default_rng(seed), context.surrogate
    results = _Results(context)
    estimates, along = results.by_output(
        np.array([sobol.estimate(context, each, rng, results) for _ in range(REPEATS)])
    )
    indices, heavy = {}, _with_heavy_tails(context, rng)
    for row, output in enumerate(surrogate.outputs):
        relative = surrogate.errors[output].relative
        table = _with_intervals(
            estimates[:, :, row], 1.0 if relative is None or output in heavy else relative
        )
        indices[output] = {
            name: Indices(*values) if varied and not context.flat[row] else Indices()
            for name, varied, values in zip(surrogate.inputs, context.varied, table.tolist(), strict=True)
        }
    notes = [*_on_dependence(context), *_on_missing_information(context)]
    if heavy:
        notes.append(
            f"The indices of {listed(heavy)} cannot be told: a few rare, extreme results hold much of the "
            "variance. Those of the output's logarithm, or under narrower distributions, would say more."
        )
    if (margin := _margins(estimates)[:, ~context.flat].max(initial=0)) > COARSE:
        notes.append(
            f"With {REPEATS * each:,} samples, an index may be off by {margin:.2f} from sampling alone; "
            "the sensitivity command takes more with --samples."
        )
    return Sensitivity(indices, REPEATS * each, tuple(notes), along)


class _Results:
    """The function that is analysed: every column of each output's outline."""

    def __init__(self, context: AnalysisContext) -> None:
        self._context, self._fitted = context, context.surrogate.fitted
        self._variances: dict[str, Array] = {}  # of each column, summed over the calls; none for one column
        self._calls = 0

    def __call__(self, X: Array) -> Array:
        context, surrogate = self._context, self._context.surrogate
        if surrogate.number_outputs == surrogate.outputs:
            return context.mean(X)
        Z, columns = context.space.features(surrogate.data.holding_unvaried(X)), []
        for name, fitted in self._fitted.items():
            columns.append(np.concatenate([fitted.outline.mean(Z[rows]) for rows in blocks(len(Z), 2048)]))
            if columns[-1].ndim > 1:
                self._variances[name] = self._variances.get(name, 0) + columns[-1].var(axis=0)
        self._calls += 1
        return np.column_stack(columns)

    def by_output(self, estimates: Array) -> tuple[Array, dict[str, IndicesAlong]]:
        """Merge estimates of shape (repeats, 2, columns, inputs), weighting each column by its variance."""
        context, merged, along, first = self._context, [], {}, 0
        for name, fitted in self._fitted.items():
            variances = self._variances.get(name, np.ones(1))
            own, first = estimates[:, :, first : first + len(variances)], first + len(variances)
            merged.append(np.average(own, axis=2, weights=variances + 1e-300))
            if fitted.outline_axis:
                positions, errors = fitted.outline_axis
                floor = np.maximum(errors**2, NEGLIGIBLE * variances.max() / self._calls)
                known = np.outer(variances / self._calls > floor, context.varied)
                tables = np.where(known, np.clip(own.mean(axis=0), 0, 1).round(6), None)  # type: ignore[call-overload]
                by_input = (
                    dict(zip(context.surrogate.inputs, each.T.tolist(), strict=True)) for each in tables
                )
                along[name] = IndicesAlong(positions.tolist(), *by_input)
        return np.stack(merged, axis=2), along


def _samples_per_repeat(context: AnalysisContext, samples: int | None) -> int:
    has_arrays = context.surrogate.number_outputs != context.surrogate.outputs
    if samples is None:
        least, most = SAMPLES_PER_REPEAT
        predictions = REPEATS * (context.space.dimension + 2)
        return context.affordable(WORK, predictions, least, most // 8 if has_arrays else most)
    most = MAX_SAMPLES_WITH_ARRAYS if has_arrays else MAX_SAMPLES
    if not isinstance(samples, int | np.integer) or not 256 <= samples <= most:
        raise InputError(f"samples must be a whole number from 256 to {most:,}, not {samples!r}.")
    return 2 ** int(np.ceil(np.log2(samples / REPEATS)))


def _with_heavy_tails(context: AnalysisContext, rng: np.random.Generator) -> list[str]:
    """The outputs whose variance rests on results so rare that repeated samples all miss them alike."""
    if context.tied.any():
        X = context.from_unit(rng.random((TAIL_SAMPLES, context.space.dimension)))
    else:
        X = context.space.even_sample(TAIL_SAMPLES, rng)
    columns = zip(context.surrogate.outputs, context.mean(X).T, context.flat, strict=True)
    return [name for name, values, is_flat in columns if not is_flat and tail_share(values) > HEAVY]


def _margins(estimates: Array) -> Array:
    return stats.t.ppf(0.975, REPEATS - 1) * estimates.std(axis=0, ddof=1) / np.sqrt(REPEATS)


def _with_intervals(estimates: Array, relative_error: float) -> Array:
    """A row with the fields of `Indices` for each input, from estimates of shape (repeats, 2, inputs).

    An index is the squared sine of the angle between the output and a subspace of functions. An error of
    the model that is a share r of the output's standard deviation turns that angle by at most asin(r).
    """
    value, margin = estimates.mean(axis=0), _margins(estimates)
    value, low, high = np.clip([value, value - margin, value + margin], 0, 1)
    turn = np.arcsin(min(relative_error, 1.0))
    low = np.sin(np.maximum(np.arcsin(np.sqrt(low)) - turn, 0)) ** 2
    high = np.sin(np.minimum(np.arcsin(np.sqrt(high)) + turn, np.pi / 2)) ** 2
    return np.stack([value, low, high], axis=1).reshape(6, -1).T.round(6) + 0.0


def _on_dependence(context: AnalysisContext) -> list[str]:
    if context.space.constraints:
        return [
            "The constraints make the inputs dependent, and the indices are those of the feasible region. "
            "A first-order index then includes what an input reveals about the others, and a total index "
            "counts only what it changes while they are fixed. So the first can exceed the second, and "
            "first-order indices can add up to more than one."
        ]
    names = list(compress(context.surrogate.inputs, context.correlated))
    if context.tied.any():
        return [
            f"The inputs are correlated in these runs: {listed(names)} move together so closely that the "
            "model cannot tell their effects apart. They are treated as one input, which takes only the "
            "combinations that were run, and each shows the indices of the whole group."
        ]
    if names:
        return [
            f"The inputs are correlated in these runs: {listed(names)} can be partly told from the others. "
            "The indices treat all inputs as independent over their ranges, so they include combinations "
            "that no run is near. How they share an effect among correlated inputs is the model's guess, "
            "and the intervals do not allow for that."
        ]
    return []


def _on_missing_information(context: AnalysisContext) -> list[str]:
    surrogate = context.surrogate
    notes = []
    if fixed := list(compress(surrogate.inputs, ~context.varied)):
        notes.append(f"No index is given for {listed(fixed)}: every run had the same value, which is held.")
    for variable, column in zip(surrogate.variables, surrogate.X.T, strict=True):
        unseen = [choice for code, choice in enumerate(variable.choices or ()) if code not in column]
        if unseen and variable.name not in fixed:
            notes.append(f"No run had {variable.name} = {listed(unseen)}; the model guesses there.")
    if flat := list(compress(surrogate.outputs, context.flat)):
        notes.append(f"No index is given for {listed(flat)}: there is no variance to share out.")
    errors = {name: error.relative for name, error in surrogate.errors.items() if name not in flat}
    if unknown := [name for name, relative in errors.items() if relative is None]:
        notes.append(f"There are too few runs to trust the indices of {listed(unknown)}.")
    if rough := [name for name, relative in errors.items() if relative and relative > ROUGH]:
        notes.append(
            f"The indices of {listed(rough)} are rough: the model's error is over {percent(ROUGH)} of the "
            "standard deviation."
        )
    if held := [each.name for each in surrogate.variables if each.fixed is not None]:
        notes.append(f"The campaign now holds {listed(held)} at one value, which the indices take as given.")
    for output, error in surrogate.errors.items():
        if error.domain_share < 1:
            notes.append(f"The error behind the intervals of {output} is that{covering(error.domain_share)}.")
    if failed := sum(not each.ok for each in context.evaluations):
        notes.append(f"The indices include the model's guesses where {counted(failed, 'run')} failed.")
    return notes
