"""The steps of the learning loop, as pure functions: the same arguments give the same points, bit for bit.

The Prefect tasks, `Learner`, `ask` and `tell`, and the benchmarks all call these.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array, Mask
from ..data.absurd import usable_runs
from ..data.dataset import Dataset, matching_constants
from ..errors import InputError
from ..goals.question import Answer
from ..limits import MIN_POINTS
from ..models.base import State
from ..models.crashes import SafeRegion
from ..models.fitting import REFERENCE_POINTS, fit_surrogate
from ..models.output_fitter import OutputFitter
from ..models.surrogate import Surrogate
from ..models.threads import blas_threads_for
from ..options import json_values
from ..sampling.batch import INITIAL_PER_INPUT, Batch, Proposal, proposals_at, stream
from ..sampling.context import OutputModel, SamplingContext, build_context
from ..sampling.designs import fill, from_hypercube, gaps
from ..sampling.strategies.base import Strategy
from ..user_code import naming_the_line
from .claims import at_present_constants, with_track_record
from .method import Method

Candidates = tuple[Proposal, ...]


def design(method: Method, data: Dataset) -> Batch:
    """The points of the first design that are neither known nor pending. Runs made elsewhere count."""
    taken, budget = data.taken, method.budget or method.initial
    with naming_the_line():
        size = method.strategy.hypercube_size(method.initial, budget)
    missing = min(method.initial, budget) - len(taken)
    return Batch(proposals_at(from_hypercube(method.space, size, method.seed, taken, missing), "design"))


def design_for_unvaried(method: Method, data: Dataset) -> Batch:
    """A small hypercube for an input that has had one value or a constant that changed."""
    space, taken = method.space, data.taken
    columns = zip(space.variables, taken.T, strict=True)
    unvaried = sum(variable.fixed is None and len(set(column)) == 1 for variable, column in columns)
    size = INITIAL_PER_INPUT * (unvaried + 1) if unvaried else 0
    missing = size
    if not unvaried and not (is_present := matching_constants(space, taken)).all():
        size = INITIAL_PER_INPUT * (sum(variable.fixed is None for variable in space.variables) + 1)
        missing, taken = size - int(is_present.sum()), taken[is_present]
    return Batch(proposals_at(from_hypercube(space, size, method.seed, taken, missing), "design"))


def usable(method: Method, data: Dataset) -> Dataset:
    """The runs as the models and the goal take them."""
    return usable_runs(data, method.goal.extremes if method.goal else ())


def refit(method: Method, data: Dataset, iteration: int, warm: dict[str, State] | None) -> Surrogate | None:
    """The surrogate of the good runs, held to its track record; None while there are too few."""
    data = usable(method, data)
    space, good = data.space, data.select(data.succeeded)
    X, present = (
        good.X,
        [np.isfinite(output.usable(y)) for output, y in zip(good.outputs, good.Y.T, strict=True)],
    )
    if not any(len(np.unique(X[rows], axis=0)) >= MIN_POINTS for rows in present):
        return None
    # The same points every iteration, so that the error estimate moves only when the model does.
    reference = space.even_sample(
        REFERENCE_POINTS, np.random.default_rng(stream(method.seed, 0, "reference"))
    )
    Z = space.features(reference)
    covered = dict.fromkeys(data.names, SafeRegion(space, data).contains(Z))
    for output, rows in zip(data.outputs, present, strict=True):
        if output.optional and not rows.all():  # where it is absent, it has no error
            covered[output.name] = SafeRegion(space, data.requiring([output.name])).contains(Z)
    fitter = OutputFitter.of(method.model, method.model_options, stream(method.seed, iteration, "refit"))
    covered = {name: rows for name, rows in covered.items() if rows.any()}
    surrogate = at_present_constants(fit_surrogate(good, fitter, warm, reference, covered), good)
    return replace(with_track_record(surrogate, good), failed=data.X[~data.succeeded])


def answer(method: Method, data: Dataset, surrogate: Surrogate | None) -> Answer | None:
    """The answer to the goal; None without one, or until its outputs have models."""
    goal = method.goal
    if goal is None or surrogate is None or not set(goal.outputs) <= set(surrogate.outputs):
        return None
    with naming_the_line(type(goal)):
        found = goal.answer(surrogate, usable(method, data), method.seed)
    if found is not None and not isinstance(found, goal.answer_type):
        raise InputError(f"Goal '{goal.name}': answer must return a {goal.answer_type.__name__}, or None.")
    return found


def context_of(method: Method, data: Dataset, surrogate: Surrogate | None, iteration: int) -> SamplingContext:
    """What the strategy is given for the first round of an iteration."""
    data = usable(method, data)
    required = {output.name for output in data.outputs if not output.optional}
    # An output that has no model yet needs runs everywhere, which filling the gaps gives it.
    steers = method.strategy.uses_model and surrogate is not None and required <= set(surrogate.outputs)
    budget, used = method.budget or method.initial, surrogate.unwidened if surrogate and steers else None
    with naming_the_line():
        context = replace(build_context(data, method.seed, iteration, budget, used), goal=method.goal)
    return context.with_each_model(lambda each: _assuming(each, data))


def _assuming(output: OutputModel, data: Dataset) -> OutputModel:
    """Set the runs that a model assumes: not the excluded ones, but those that lack an optional output."""
    space, assumed = data.space, output.assumed
    if len(data.excluded):
        is_excluded = gaps(assumed, space.features(data.excluded)) == 0
        is_pending = gaps(assumed, space.features(data.pending)) == 0
        assumed = assumed[~is_excluded | is_pending]
    column = data.names.index(output.name)
    declared = data.outputs[column]
    if declared.optional or declared.scale == "log":
        y = data.Y[:, column]
        lacking = np.isnan(declared.usable(y)) & (data.succeeded if declared.optional else ~np.isnan(y))
        Z = np.unique(space.features(data.X[lacking]), axis=0)
        assumed = np.vstack([assumed, Z[gaps(Z, np.vstack([assumed, output.fitted.data.Z])) > 0]])
    return replace(output, assumed=assumed)


def find_candidates(strategy: Strategy, context: SamplingContext, wanted: int) -> Candidates:
    """The strategy's candidates for one round, at most `wanted`; none if it has no model to go by."""
    if strategy.goal is not None and context.goal is not None:
        has_models = set(context.goal.outputs) <= set(context.models)
    else:
        has_models = bool(context.outputs)
    if strategy.uses_model and not has_models:
        return ()
    with naming_the_line(type(strategy), *{type(each.fitted) for each in context.outputs}):
        return _checked(strategy, context, strategy.propose(context, wanted), wanted)


def screen_candidates(strategy: Strategy, context: SamplingContext, candidates: Candidates) -> Batch:
    with naming_the_line(type(strategy)):
        batch = strategy.screen(context, candidates)
    if not isinstance(batch, Batch) or not batch.proposals:
        raise InputError(f"Strategy '{strategy.name}': screen must return a Batch with at least one point.")
    details = json_values(list(batch.details), f"Strategy '{strategy.name}': details")
    if not all(isinstance(each, dict) for each in details):
        raise InputError(f"Strategy '{strategy.name}': details must be dicts of JSON values.")
    kept = _checked(strategy, context, batch.proposals, len(candidates))
    if len({tuple(each.x) for each in kept}) < len(kept):
        raise InputError(f"Strategy '{strategy.name}' gave the same point twice. Use replicates for that.")
    return Batch(kept, tuple(details))


def choose_batch(
    method: Method,
    data: Dataset,
    surrogate: Surrogate | None,
    iteration: int,
    *,
    size: int | None,
    limit: int,
    propose: Callable[[Strategy, SamplingContext, int], Candidates] = find_candidates,
    screen: Callable[[Strategy, SamplingContext, Candidates], Batch] = screen_candidates,
) -> Batch:
    """Choose `size` new points, or one round of the strategy; never more than `limit`.

    Rounds of `propose` and `screen` repeat on models conditioned on the points chosen so far.
    """
    strategy, wanted, batch = method.strategy, min(limit, 1 if size is None else size), Batch()
    if wanted <= 0:
        return batch
    with blas_threads_for(len(data.taken)):
        context = context_of(method, data, surrogate, iteration)
        while (missing := wanted - len(batch.proposals)) > 0:
            candidates = propose(
                strategy, context, min(limit, strategy.round_size) if size is None else missing
            )
            more = screen(strategy, context, candidates) if candidates else _fill_gaps(context, missing)
            if not more.proposals:
                break
            batch = Batch(batch.proposals + more.proposals, batch.details + more.details)
            context = context.after(np.array([proposal.x for proposal in more.proposals]))
    return batch


def _fill_gaps(context: SamplingContext, wanted: int) -> Batch:
    """Points in the largest gaps: just one if there is a model, since the strategy may find the next."""

    def is_safe(X: Array) -> Mask:
        return context.safe.contains(context.space.features(X))

    X = fill(context.space, context.taken, 1 if context.outputs else wanted, context.rng("fill"), is_safe)
    return Batch(proposals_at(X, "fill"))


def _checked(
    strategy: Strategy, context: SamplingContext, found: Sequence[Proposal] | Array, most: int
) -> Candidates:
    """Refuse points that would waste a run, or break the user's constraints."""
    space, who = context.space, f"Strategy '{strategy.name}'"
    try:
        given = [each if isinstance(each, Proposal) else Proposal(each, strategy.name) for each in found]
        X = np.array([each.x for each in given], dtype=float).reshape(len(given), space.dimension)
    except (TypeError, ValueError):
        raise InputError(f"{who} must give Proposals, or rows of {space.dimension} numbers.") from None
    if len(X) > most:
        raise InputError(f"{who} gave {len(X)} points where at most {most} were wanted.")
    if len(wrong := X[~space.can_run(X)]):
        raise InputError(f"{who} gave {wrong[0].tolist()}, which the inputs or the constraints do not allow.")
    for x in X:
        if (x == context.taken).all(axis=1).any():
            raise InputError(f"{who} gave {x.tolist()}, which is taken already. Check with context.allows.")
    return tuple(Proposal(x, each.criterion, each.score) for x, each in zip(X, given, strict=True))
