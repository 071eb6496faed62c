"""The learning loop as ask and tell, with no Prefect and no disk."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array
from ..data.absurd import find_absurd
from ..data.arguments import split_arrays
from ..data.dataset import Dataset
from ..data.outputs import Output, parse_outputs
from ..data.predictions import Predictions, audit_of
from ..errors import InputError
from ..goals.goal import (
    GoalChoice,
    aims_of,
    as_goal,
    implied_outputs,
    parse_goal,
)
from ..goals.optimum.question import BestDesign, chosen_though_uncertain
from ..goals.question import Answer, Question
from ..goals.reliability.probability import Probability
from ..goals.reliability.question import FailureProbability
from ..inputs.space import as_space
from ..inputs.variables import Value
from ..limits import MAX_POINTS
from ..models.base import State
from ..models.fit_arguments import Outputs, noise_table
from ..models.fitting import FitWarning, check_model, outlier_notices
from ..models.registry import DEFAULT_MODEL, ModelChoice, model_class
from ..models.surrogate import Surrogate
from ..options import whole_number
from ..sampling.batch import INITIAL_PER_INPUT, Proposal, proposals_at
from ..sampling.strategies.base import Strategy
from ..sampling.strategies.hkm_hs import Screening, screenings_in
from . import steps
from .arguments import coded_points, results_table, user_points
from .audit import AUDIT, DEFAULT_RUNS, Audit, draw_audit, score_audit
from .claims import predictions_at
from .matching import match_point
from .method import Method
from .missing import suggest_optional
from .strategies import (
    DEFAULT_SCREENING_THRESHOLD,
    DEFAULT_STRATEGY,
    make_strategy,
)
from .trial import try_own_classes

_Goal = TypeVar("_Goal", bound=Question)


class _Default(str):
    """A default that can be told from the same text given on purpose."""


_UNSET = _Default(DEFAULT_STRATEGY)


class Learner:
    """Asks for points to run and is told their results; the caller runs them, in any order.

    Parameters
    ----------
    inputs : list, dict or Space
        (low, high) pairs, or names mapped to pairs or to tables such as ``{"choices": ["steel", "oak"]}``.
    strategy : str or Strategy, optional
        A name, "file.py:Class", a subclass or an instance. By default the goal's own, or else "hkm-hs".
    model : str or subclass of Model, default "auto"
    seed : int, default 0
        Fixes every random choice.
    constraints : list of str
        Conditions on the inputs, such as "length / ribs <= 2".
    outputs : list or dict, optional
        Names of the results, or each name's keys (see `Output`). By default, as first told.
    goal : dict, Goal or Question, optional
        What the runs are for, such as ``{"minimize": "f", "subject_to": ["g <= 0"]}`` or
        ``{"failure": "g <= 0"}``. Without one, they are for a surrogate that is accurate everywhere.
    initial : int, optional
        Points in the first design; by default 2 per input.
    budget : int, optional
        Ends ``ask()``, and sizes the hypercube of strategy "lhd".
    screening_threshold : float, default 0.001
        "hkm-hs" runs both candidates when they correlate less than this.
    strategy_options : dict, optional
        Settings of the strategy.
    **options
        Settings of the model.

    Attributes
    ----------
    space : Space
    proposals : list of Proposal
        Every point asked for, with its criterion and score.
    details : list of dict
        What the strategy recorded, round by round.

    Examples
    --------
    >>> learner = krigflow.Learner([(0, 1)], strategy="imse")
    >>> for _ in range(3):
    ...     X = learner.ask(3)
    ...     learner.tell(X, np.sin(3 * X[:, 0]))
    >>> learner.surrogate().predict([0.3]).round(2)
    array([0.78])
    """

    def __init__(
        self,
        inputs: Any,
        strategy: str | Strategy | type[Strategy] = _UNSET,
        model: ModelChoice = DEFAULT_MODEL,
        seed: int = 0,
        *,
        constraints: Sequence[str] = (),
        outputs: Outputs | None = None,
        goal: GoalChoice | None = None,
        initial: int | None = None,
        budget: int | None = None,
        screening_threshold: float = DEFAULT_SCREENING_THRESHOLD,
        strategy_options: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> None:
        self.space = as_space(inputs, constraints)
        self.space.check_feasible()
        declared, question = () if outputs is None else parse_outputs(outputs), None
        if goal is not None:
            declared = declared or implied_outputs(as_goal(goal), self.space.variables)
            question = parse_goal(goal, self.space.variables, declared)
            strategy = question.strategy() if strategy is _UNSET else strategy
        kind, rule = model_class(model), make_strategy(strategy, strategy_options, screening_threshold)
        check_model(self.space, kind, options)
        rule.check(kind)
        self._initial_is_free = initial is None
        if any(isinstance(each.noise, str) for each in declared):
            raise InputError("A Learner reads no columns of noise. Pass the values to tell, as noise=.")
        self.method = Method(
            self.space,
            outputs=tuple(each.name for each in declared),
            declared=declared,
            strategy=rule,
            model=kind,
            model_options=options,
            seed=whole_number(seed, "seed", 0),
            initial=whole_number(
                INITIAL_PER_INPUT * self.space.dimension if initial is None else initial,
                "initial",
                1,
                MAX_POINTS,
            ),
            budget=None if budget is None else whole_number(budget, "budget", 1, MAX_POINTS),
            goal=question,
        )
        try_own_classes(self.method)
        self.proposals: list[Proposal] = []
        self.details: list[dict[str, Any]] = []
        self.iteration = 0
        self._data = Dataset.of(self.space, declared, [], {})
        self._unread: list[list[str]] = []  # what each failed run lacked
        self._one_dimensional = True
        self._surrogate: Surrogate | None = None
        self._warm: dict[str, State] | None = None
        self._last_fit: Surrogate | None = None  # which predicts points that are told unasked
        self._expected: list[Predictions] = []  # of each pending point
        self._audited: Answer | None = None  # the answer when the last audit was drawn

    def __repr__(self) -> str:
        told, pending = len(self._data), len(self._data.pending)
        return f"<Learner '{self.method.strategy.name}': {told} runs told, {pending} pending>"

    @property
    def X(self) -> NDArray[Any]:
        """The points told so far, failed ones too."""
        return user_points(self.space, self._data.X)

    @property
    def y(self) -> Array:
        """The results told so far, NaN where a run failed. A curve is its mean value."""
        return (self._data.Y.ravel() if self._one_dimensional else self._data.Y).copy()

    @property
    def pending(self) -> NDArray[Any]:
        """The points asked for and not yet told."""
        return user_points(self.space, self._data.pending)

    @property
    def screenings(self) -> list[Screening]:
        """The screenings among `details`."""
        return screenings_in(self.details)

    def ask(self, n: int | None = None, *, audit: bool = False) -> NDArray[Any]:
        """Choose new points, which stay pending until they are told.

        Parameters
        ----------
        n : int, optional
            How many; fewer come only when a finite space is used up. By default the rest of the first
            design, then one round of the strategy, and none once the budget is handed out.
        audit : bool, default False
            Draw them at random instead, by default 10, to check the model's claims; see `audit`.

        Returns
        -------
        ndarray of shape (points, inputs)
            With categorical inputs it holds objects: numbers and choices.
        """
        if audit:
            return self._ask_for_audit(whole_number(DEFAULT_RUNS if n is None else n, "n", 1, MAX_POINTS))
        taken = len(self._data.taken)
        if n is None:
            limit = (self.method.budget or MAX_POINTS) - taken
        else:
            limit = n = whole_number(n, "The number of points", 0)
            if taken + n > MAX_POINTS:
                raise InputError(f"{n:,} more points would pass the limit of {MAX_POINTS:,}. Ask for fewer.")
            if not taken and self._initial_is_free and n > self.method.initial:
                self.method = replace(self.method, initial=n)  # one hypercube fills better than two pieces
        before = self._data, len(self.proposals)
        try:
            count = self._hand_out(steps.design(self.method, self._data).proposals[: max(limit, 0)])
            if count < limit and (n is not None or not count):
                self._hand_out(self._choose(None if n is None else n - count, limit - count))
        except BaseException:  # points that the caller never got must not stay pending
            self._data, self.proposals = before[0], self.proposals[: before[1]]
            raise
        X = self._data.pending[len(before[0].pending) :]
        self._expected += predictions_at(self._last_fit, X)
        return user_points(self.space, X)

    def _ask_for_audit(self, count: int) -> NDArray[Any]:
        X, predictions = draw_audit(self.method, self._data, self._fit(), count, len(self.proposals) + 1)
        self._audited = steps.answer(self.method, self._data, self._fit())
        self._hand_out(proposals_at(X, AUDIT))
        self._expected += predictions
        return user_points(self.space, X)

    def tell(self, X: Any, y: Any, noise: Any = None, *, replacing: bool = False) -> None:
        """Record results, of points asked for or not.

        Parameters
        ----------
        X : array-like, data frame or dict
            The points. A repeated one is a replicate.
        y : array-like, data frame or dict
            Of shape (rows,) or (rows, outputs). NaN, infinity or None marks a failed run, unless that
            output is declared optional. A curve takes a column for each point of its grid, or an entry of a
            dict; the entry that its `over` names holds its positions.
        noise : float, array-like or dict, optional
            The known standard deviation of each result, as for `fit`.
        replacing : bool, default False
            Drop the earlier results at these very points, rather than treat them as replicates.
        """
        points = coded_points(self.space, X)
        if not len(points) and not np.size(y):
            return
        y, arrays, faults = split_arrays(y, self.method.declared, len(points))
        for fault in faults[:1]:
            warnings.warn(f"{fault} It counts as missing.", FitWarning, stacklevel=2)
        names, Y, one_dimensional = results_table(y, len(points), self.method.outputs)
        outputs = self.method.declared or [Output(name=name) for name in names]
        results = dict(zip(names, Y.T, strict=True)) | arrays
        told = Dataset.of(self.space, outputs, points, results, noise_table(noise, names, len(Y)))
        told, known = self._without_failures(told), self._data
        if not known.succeeded.any():
            # The first good result settles the outputs; a bare NaN before it says nothing of their number.
            known = replace(Dataset.of(self.space, outputs, known.X, {}), pending=known.pending)
            if told.succeeded.any():
                self.method, self._one_dimensional = replace(self.method, outputs=names), one_dimensional
        if replacing:
            again = set(map(tuple, points.tolist()))
            known, self._warm = (
                known.select(np.array([tuple(x) not in again for x in known.X.tolist()], dtype=bool)),
                None,
            )
        said = self._absurd_results()
        told = told.with_predictions(self._predictions_for(points))
        self._data = replace(known + told, ids=np.arange(len(known) + len(told)))
        self._release(points)
        self._surrogate = None
        for sentence in self._absurd_results():
            if sentence not in said:
                warnings.warn(sentence, FitWarning, stacklevel=2)

    def _predictions_for(self, X: Array) -> list[Predictions]:
        """What was predicted when each very point was asked for, or else what the last fit predicts."""
        asked, pending = self._pending_rows(X), self._data.pending
        found = [() if row is None else self._expected[row] for row in asked]
        others = [i for i, row in enumerate(asked) if row is None or (X[i] != pending[row]).any()]
        audits = [audit_of(found[i]) for i in others]
        for i, each in zip(others, predictions_at(self._last_fit, X[others], audits), strict=True):
            found[i] = each
        return found

    def _absurd_results(self) -> list[str]:
        extremes = self.method.goal.extremes if self.method.goal else ()
        return [each.describe("index") for each in find_absurd(self._data, extremes)]

    def _without_failures(self, told: Dataset) -> Dataset:
        """Mark as failed the runs that lack a required output, and advise on one that often lacks."""
        kept, count = (
            told.requiring(each.name for each in told.outputs if not each.optional),
            len(told.outputs),
        )
        required = [not each.optional for each in told.outputs]
        advised = len(suggest_optional(self._unread, count))
        self._unread += [list(compress(told.names, row)) for row in np.isnan(told.Y) if row[required].any()]
        for advice in suggest_optional(self._unread, count)[advised:]:
            warnings.warn(advice, FitWarning, stacklevel=3)
        return kept

    def forget(self, X: Any = None) -> None:
        """Give up on pending points, so that their places can be chosen again.

        Parameters
        ----------
        X : array-like, optional
            By default, all of them.
        """
        self._release(self._data.pending if X is None else coded_points(self.space, X))

    def surrogate(self) -> Surrogate:
        """Fit the results so far. This does not change which points come next.

        Returns
        -------
        Surrogate
        """
        surrogate = self._fit()
        if surrogate is None:
            raise InputError("A surrogate needs good results at two or more points. Tell the learner more.")
        notices = (
            *surrogate.notices,
            *self._absurd_results(),
            *outlier_notices(surrogate, steps.usable(self.method, self._data)),
        )
        return replace(
            surrogate, notices=notices, one_dimensional=self._one_dimensional and len(surrogate.outputs) == 1
        )

    def best(self) -> dict[str, Value] | None:
        """The best feasible run so far, for a goal with minimize or maximize.

        Where results scatter, the model ranks the runs. The values are still those measured.

        Returns
        -------
        dict or None
            Its inputs and scalar outputs by name, with replicates averaged; None while no run is feasible.

        Examples
        --------
        >>> learner = krigflow.Learner({"a": (0, 9)}, goal={"minimize": "f", "subject_to": "f > 1"})
        >>> learner.tell([[1], [2], [3]], [0.5, 1.5, 2.5])
        >>> learner.best()
        {'a': 2.0, 'f': 1.5}
        """
        found = self._goal(BestDesign, "best()").answer(self._fit(), steps.usable(self.method, self._data))
        for note in chosen_though_uncertain(self.space):
            warnings.warn(note, FitWarning, stacklevel=2)
        return found.design | found.outputs if found and found.is_feasible else None

    def probability(self) -> Probability:
        """The probability of failure according to the results so far, for a goal with failure.

        Returns
        -------
        Probability
            With `value`, `low` and `high`. Its `is_narrow` says when more runs are not needed.
        """
        self._goal(FailureProbability, "probability()")
        if not isinstance(found := self.answer(), Probability):
            raise InputError("A probability needs good results at two or more points. Tell the learner more.")
        return found

    def answer(self) -> Answer | None:
        """The answer to the goal from the results so far, with the notes that a campaign would give.

        Returns
        -------
        Answer or None
            None while there are too few results. Runs are numbered from 0, in the order of `X`.
        """
        if self.method.goal is None:
            raise InputError("answer() needs a goal. Pass it to the Learner, as goal=.")
        return steps.answer(self.method, self._data, self._fit())

    def audit(self) -> Audit:
        """Whether the claims stood in the runs that ``ask(audit=True)`` last drew, once they are told.

        Returns
        -------
        Audit

        Examples
        --------
        >>> learner = krigflow.Learner([(0, 1)])
        >>> for audit in (False, True):
        ...     X = learner.ask(10, audit=audit)
        ...     learner.tell(X, np.sin(3 * X[:, 0]))
        >>> learner.audit().stands
        True
        """
        return score_audit(self.method, self._data, self.surrogate(), self._audited, self._expected)

    def _goal(self, kind: type[_Goal], caller: str) -> _Goal:
        if not isinstance(self.method.goal, kind):
            raise InputError(
                f"{caller} needs a goal with {aims_of(kind.name)}. Pass it to the Learner, as goal=."
            )
        return self.method.goal

    def _fit(self) -> Surrogate | None:
        if self._surrogate is None:
            self._surrogate = steps.refit(self.method, self._data, len(self._data), self._warm)
            self._last_fit = self._surrogate
        return self._surrogate

    def _choose(self, size: int | None, limit: int) -> Sequence[Proposal]:
        surrogate = self._fit() if self.method.strategy.uses_model else None
        iteration = self.iteration + 1
        batch = steps.choose_batch(self.method, self._data, surrogate, iteration, size=size, limit=limit)
        self.iteration, self._warm = iteration, None if surrogate is None else surrogate.states()
        self.details.extend(batch.details)
        return batch.proposals

    def _hand_out(self, proposals: Sequence[Proposal]) -> int:
        self.proposals.extend(proposals)
        pending = np.vstack([self._data.pending, *(proposal.x for proposal in proposals)])
        self._data = replace(self._data, pending=pending)
        return len(proposals)

    def _release(self, X: Array) -> None:
        """Drop the pending points that these rows answer."""
        answered = {row for row in self._pending_rows(X) if row is not None}
        self._expected = [each for row, each in enumerate(self._expected) if row not in answered]
        self._data = replace(self._data, pending=np.delete(self._data.pending, list(answered), axis=0))

    def _pending_rows(self, X: Array) -> list[int | None]:
        """The pending point nearest to each row, if the two differ only by rounding."""
        return [match_point(self.space.variables, x, self._data.pending) for x in X]
