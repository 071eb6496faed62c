"""What every strategy offers."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

from ...arrays import Array
from ...errors import InputError, UnsupportedError
from ...models.base import Model
from ...options import Extension, Options
from ..acquisition import Acquisition, maximize
from ..batch import Batch, Proposal
from ..context import SamplingContext
from ..swarm import swarm_search

Criterion = Callable[[Array], Array]  # the scores of rows of features


class Strategy(Extension):
    """A rule for choosing the next points. Subclass it to use a rule of your own.

    Define `criterion`, which a particle swarm then maximises, or else `propose`. krigflow draws the first
    design, repeats the rule to fill a batch, and fills the largest gaps while no model can guide. Keep no
    state between calls, and draw random numbers from `context.rng`, so that a resumed campaign is exact.

    Parameters
    ----------
    **options
        Settings, checked against `options_type`.

    Attributes
    ----------
    name : str
        Recorded as each point's criterion; by default the name of the class.
    options_type : type of Options
    options : Options
        The checked settings.
    round_size : int
        The most points in an iteration when no batch size is set.
    uses_model : bool
        False for a rule that ignores the results; it is then asked even before there is a model.
    needs : tuple of str
        Methods that the model's class must define itself, such as "covariance".
    goal : str or None
        The goal that it needs: "optimum", "failure", or the name of a `Question` of your own. It is then
        asked whenever `context.models` holds that goal's outputs.

    Examples
    --------
    >>> class Highest(krigflow.Strategy):
    ...     def criterion(self, context):
    ...         return context.outputs[0].model.mean
    >>> learner = krigflow.Learner([(0, 1)], strategy=Highest(), initial=5)
    >>> X = learner.ask()
    >>> learner.tell(X, 2 + np.sin(X[:, 0]))
    >>> learner.ask(1)
    array([[1.]])
    """

    round_size: ClassVar[int] = 1
    uses_model: ClassVar[bool] = True
    needs: ClassVar[tuple[str, ...]] = ()
    goal: ClassVar[str | None] = None

    options: Any = Options()

    def __init__(self, **options: Any) -> None:
        self.options = self.options_type.checked(options, f"Strategy '{self.name}'")

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{key}={value!r}' for key, value in self.options)})"

    def criterion(self, context: SamplingContext) -> Criterion:
        """The acquisition function for one round.

        Parameters
        ----------
        context : SamplingContext

        Returns
        -------
        callable
            From features Z of shape (n, features) to scores of shape (n,); higher is better.
        """
        raise NotImplementedError

    def propose(self, context: SamplingContext, count: int) -> Sequence[Proposal] | Array:
        """The candidates of one round. Rounds repeat until the batch is full.

        Parameters
        ----------
        context : SamplingContext
        count : int
            The most points that are wanted.

        Returns
        -------
        sequence of Proposal, or ndarray of coded points
            New and feasible points; `context.allows` tells which are. With none, a gap is filled instead.
        """
        found = self.maximize(context, self.criterion(context), self.name)
        return (found,) if found else ()

    def screen(self, context: SamplingContext, candidates: tuple[Proposal, ...]) -> Batch:
        """Choose which candidates to run, and what to record about it; by default all, and nothing.

        Parameters
        ----------
        context : SamplingContext
        candidates : tuple of Proposal
            What `propose` gave.

        Returns
        -------
        Batch
            With at least one of the candidates.
        """
        return Batch(candidates)

    @staticmethod
    def maximize(context: SamplingContext, criterion: Criterion | Acquisition, name: str) -> Proposal | None:
        """A swarm's best allowed point, labelled `name`; None if the criterion scores them all alike."""
        scores = criterion if isinstance(criterion, Acquisition) else Acquisition(lambda at: criterion(at.Z))
        leads = context.leads.setdefault(name, [])
        search = swarm_search(context.space, len(context.taken), context.rng(name), leads)
        return maximize(scores, context.region, search, name)

    def hypercube_size(self, initial: int, budget: int) -> int:
        """The size of the Latin hypercube from which the first design is taken."""
        return min(initial, budget)

    def check(self, model: type[Model]) -> None:
        """Raise `InputError`, before anything runs, if this strategy cannot work with that model."""
        if type(self).criterion is Strategy.criterion and type(self).propose is Strategy.propose:
            raise InputError(
                f"Strategy '{self.name}' must define criterion or propose; see krigflow.Strategy."
            )
        for method in self.needs:
            if getattr(model, method, None) is getattr(Model, method, None):
                raise UnsupportedError(
                    f"Strategy '{self.name}' needs `{method}`, which model '{model.name}' does not define. "
                    "Define it, or choose another strategy."
                )
