"""The best design according to a surrogate, with its interval and its chance of being feasible."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from scipy.special import ndtri

from ...arrays import Array
from ...data.dataset import Dataset
from ...display import html_table
from ...inputs.variables import Value
from ...models.error_estimate import Z_95
from ...models.neighbours import near_groups
from ...models.surrogate import Surrogate
from ...models.threads import one_blas_thread
from ...sampling.designs import gaps
from ...wording import amount, listed
from ..notes import on_track_record
from ..question import DIGITS, Answer
from .question import BestDesign, counting_on_luck, uncertain_inputs
from .search import DesignSearch

BEYOND = 0.1  # of an input's range
PROBES, APART = 128, 0.25  # random points, and a share of their typical distance from a run
WIDE = 0.25  # half the interval, over the standard deviation of the runs' objective


@dataclass(frozen=True)
class OptimalDesign(Answer):
    """What `optimize` found. It is a prediction: run `design` to confirm it.

    Attributes
    ----------
    goal : str
        What was asked, in words.
    design : dict
        The inputs by name, as `krigflow.evaluate` and `Surrogate.predict` take them.
    objective : str
    value, low, high : float
        The predicted objective, and its 95% interval.
    chance_feasible : float
        The chance that every condition holds there, given the model's uncertainty.
    is_feasible : bool
        Whether that chance reaches the confidence asked for. If no design's does, `design` is the nearest.
    outputs : dict
        For each scalar output, its "value", "low" and "high" there.
    notes : tuple of str
        What limits the answer.
    uncertain : tuple of str
        The inputs with a distribution. The search sets them as it likes, so the design counts on luck.
    """

    goal: str
    design: dict[str, Value]
    objective: str
    value: float
    low: float
    high: float
    chance_feasible: float
    is_feasible: bool
    outputs: dict[str, dict[str, float]]
    notes: tuple[str, ...] = ()
    uncertain: tuple[str, ...] = ()

    def describe(self) -> str:
        """The answer in a sentence, without the `notes`."""
        return counting_on_luck(self.uncertain, self._sentence())

    def _sentence(self) -> str:
        ends = f"{amount(self.low, '', DIGITS)} to {amount(self.high, '', DIGITS)}"
        predicted = f"{self.objective} = {amount(self.value, '', DIGITS)} (95% interval {ends})"
        chance = "over 99.9%" if self.chance_feasible > 0.999 else f"{self.chance_feasible:.1%}"
        if not self.is_feasible:
            return (
                f"To {self.goal}, the model finds no design that is likely enough to be feasible. "
                f"The nearest has {predicted}, and a chance of {chance}."
            )
        feasible = f", feasible with a chance of {chance}" if " subject to " in self.goal else ""
        return f"To {self.goal}, the model's best design has {predicted}{feasible}."

    def _repr_html_(self) -> str:
        rows: list[tuple[object, ...]] = [(name, value, None, None) for name, value in self.design.items()]
        rows += [(name, each["value"], each["low"], each["high"]) for name, each in self.outputs.items()]
        return html_table(self.describe(), ["Name", "Value", "from", "to"], rows, self.notes)


def optimal_design(
    goal: BestDesign, surrogate: Surrogate, data: Dataset, confidence: float, seed: int
) -> OptimalDesign:
    """Search a surrogate for the best design that is feasible with this confidence."""
    # Each condition gets an equal share of the risk.
    uncertain = max(1, sum(bool(each.outputs) for each in goal.conditions))
    caution = 0.0 if confidence == 0.5 else float(ndtri(confidence ** (1 / uncertain)))
    with one_blas_thread():
        search = DesignSearch(goal, surrogate, data, caution)
        x, is_feasible = search.best(np.random.default_rng(seed))
        found = _described(search, x[None], is_feasible=is_feasible)
        return replace(
            found,
            notes=(
                *on_track_record(surrogate, goal.outputs),
                *_limits(search, x),
                *_comparisons(search, found),
            ),
        )


def _described(search: DesignSearch, X: Array, *, is_feasible: bool) -> OptimalDesign:
    goal, belief, Z = search.goal, search.belief(X), search.space.features(X)
    assert goal.objective is not None
    outputs = {}
    for name, model in search.models.items():
        values = (model.mean(Z), *model.interval(Z, Z_95))
        outputs[name] = {
            key: float(each[0]) for key, each in zip(("value", "low", "high"), values, strict=True)
        }
    value, reach = (
        float(goal.objective(X, belief.means)[0]),
        Z_95 * float(belief.moments(goal.objective)[1][0]),
    )
    objective = outputs.get(
        goal.objective.text, {"value": value, "low": value - reach, "high": value + reach}
    )
    return OptimalDesign(
        goal=goal.declared.describe(),
        design=search.space.values(X[0]),
        objective=goal.objective.text,
        value=objective["value"],
        low=objective["low"],
        high=objective["high"],
        chance_feasible=float(np.exp(sum(belief.log_chance(each)[0] for each in goal.conditions))),
        is_feasible=is_feasible,
        outputs=outputs,
        uncertain=uncertain_inputs(search.space),
    )


def _limits(search: DesignSearch, x: Array) -> list[str]:
    """Notes on what the runs do not show about the design x."""
    surrogate, space, notes = search.surrogate, search.space, []
    if held := list(compress(space.names, ~surrogate.data.varied)):
        notes.append(f"The runs do not show the effect of {listed(held)}, so the search held that fixed.")
    u, U = space.to_unit(x), space.to_unit(surrogate.X)
    is_beyond = np.maximum(U.min(axis=0) - u, u - U.max(axis=0)) > BEYOND
    if beyond := list(compress(space.names, is_beyond)):
        notes.append(f"No good run goes as far in {listed(beyond)}, so the model extrapolates here.")
    Z = space.features(surrogate.X)
    gap, probes = gaps(space.features(x[None]), Z)[0], space.sample(PROBES, np.random.default_rng(0))
    if gap > APART * np.median(gaps(space.features(probes), Z)) and near_groups(np.unique(Z, axis=0)).crowded:
        notes.append(
            "The runs crowd elsewhere, so the model may be too sure here. Run the design to check it."
        )
    if len(search.region.crashed):
        notes.append("Some runs gave no result. The search keeps away from where more are likely.")
    return notes


def _comparisons(search: DesignSearch, found: OptimalDesign) -> list[str]:
    """Notes on how the predicted design stands beside the runs."""
    surrogate, goal, notes = search.surrogate, search.goal, []
    best = goal.answer(surrogate, surrogate.data)
    worst_case = found.high if goal.sign > 0 else found.low
    is_known = best is not None and best.is_feasible and not best.estimates
    if best and is_known and goal.sign * (worst_case - best.value) > 10**-DIGITS * abs(best.value):
        notes.append(f"A feasible run already has {amount(best.value, '', DIGITS)}, which this may not beat.")
    assert goal.objective is not None
    if (seen := search.at_runs(goal.objective)).size and (found.high - found.low) / 2 > WIDE * np.std(
        seen
    ) > 0:
        notes.append(
            "The model is unsure here, and its best may lie elsewhere. Runs with a [goal] would tell."
        )
    return notes
