"""The steps of the learning loop, as pure functions: the same arguments give the same points, bit for bit.

The Prefect tasks, `Learner`, `ask` and `tell`, and the benchmarks all call these.
"""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from ..arrays import Array, Mask
from ..errors import InputError
from ..limits import MIN_POINTS
from ..models.base import State
from ..models.fitting import REFERENCE_POINTS, fit_surrogate
from ..models.surrogate import Surrogate
from ..models.threads import blas_threads_for
from ..sampling.batch import INITIAL_PER_INPUT, Batch, Observations, Proposal, proposals_at, stream
from ..sampling.context import OutputModel, SamplingContext, build_context
from ..sampling.crashes.classifier import SafeRegion
from ..sampling.designs import fill, from_hypercube, gaps
from ..sampling.strategies.base import Strategy
from .method import Method

Candidates = tuple[Proposal, ...]


def design(method: Method, observations: Observations) -> Batch:
    """The points of the first design that are neither known nor pending. Runs made elsewhere count."""
    taken, budget = observations.taken, method.budget or method.initial
    size, missing = (
        method.strategy.hypercube_size(method.initial, budget),
        min(method.initial, budget) - len(taken),
    )
    return Batch(proposals_at(from_hypercube(method.space, size, method.seed, taken, missing), "design"))


def design_for_unvaried(method: Method, observations: Observations) -> Batch:
    """A small hypercube, if some input has had one value so far: a strategy would try only its ends."""
    space, taken = method.space, observations.taken
    columns = zip(space.variables, taken.T, strict=True)
    unvaried = sum(variable.fixed is None and len(set(column)) == 1 for variable, column in columns)
    size = INITIAL_PER_INPUT * (unvaried + 1) if unvaried else 0
    return Batch(proposals_at(from_hypercube(space, size, method.seed, taken, size), "design"))


def refit(
    method: Method, observations: Observations, iteration: int, warm: dict[str, State] | None
) -> Surrogate | None:
    """The surrogate of the good runs; None while there are too few."""
    space, outputs, good = method.space, method.all_outputs, observations.succeeded
    X, Y = observations.X[good], observations.Y[good]
    present = [np.isfinite(output.usable(y)) for output, y in zip(outputs, Y.T, strict=False)]
    if not any(len(np.unique(X[rows], axis=0)) >= MIN_POINTS for rows in present):
        return None
    # The same points every iteration, so that the error estimate moves only when the model does.
    reference = space.even_sample(
        REFERENCE_POINTS, np.random.default_rng(stream(method.seed, 0, "reference"))
    )
    Z = space.features(reference)
    covered = dict.fromkeys(method.outputs, SafeRegion(space, observations).contains(Z))
    for column, output in enumerate(outputs):
        if output.optional and not present[column].all():  # where it is absent, it has no error
            covered[output.name] = SafeRegion(
                space, replace(observations, Y=observations.Y[:, [column]])
            ).contains(Z)
    return fit_surrogate(
        space.variables,
        outputs,
        X,
        Y,
        model=method.model,
        options=method.model_options,
        seed=stream(method.seed, iteration, "refit"),
        warm=warm,
        reference=reference,
        covered={name: within for name, within in covered.items() if within.any()},
        constraints=space.constraints,
        noise=None if observations.noise is None else observations.noise[good],
        curves={name: list(compress(runs, good)) for name, runs in observations.curves.items()},
    )


def context_of(
    method: Method, observations: Observations, surrogate: Surrogate | None, iteration: int
) -> SamplingContext:
    required = {output.name for output in method.all_outputs if not output.optional}
    # An output that has no model yet needs runs everywhere, which filling the gaps gives it.
    steers = method.strategy.uses_model and surrogate is not None and required <= set(surrogate.outputs)
    budget, used = method.budget or method.initial, surrogate if steers else None
    context = build_context(method.space, method.seed, iteration, budget, observations, used)
    context = replace(context, goal=method.goal, names=method.outputs)
    return context.with_each_model(lambda each: _assuming(each, method, observations))


def _assuming(output: OutputModel, method: Method, observations: Observations) -> OutputModel:
    """Excluded runs leave gaps to be filled. Runs that lack an optional output leave none."""
    space, assumed = method.space, output.assumed
    if observations.excluded is not None and len(observations.excluded):
        is_excluded = gaps(assumed, space.features(observations.excluded)) == 0
        is_pending = gaps(assumed, space.features(observations.pending)) == 0
        assumed = assumed[~is_excluded | is_pending]
    column = method.outputs.index(output.name)
    declared = method.all_outputs[column]
    if declared.optional or declared.scale == "log":
        y = observations.Y[:, column]
        lacking = np.isnan(declared.usable(y)) & (
            observations.succeeded if declared.optional else ~np.isnan(y)
        )
        Z = np.unique(space.features(observations.X[lacking]), axis=0)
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
    return _checked(strategy, context, strategy.propose(context, wanted), wanted)


def screen_candidates(strategy: Strategy, context: SamplingContext, candidates: Candidates) -> Batch:
    batch = strategy.screen(context, candidates)
    if not isinstance(batch, Batch) or not batch.proposals:
        raise InputError(f"Strategy '{strategy.name}': screen must return a Batch with at least one point.")
    try:
        details = json.loads(
            json.dumps([dict(each) for each in batch.details], allow_nan=False, default=_plain)
        )
    except (TypeError, ValueError) as error:
        raise InputError(
            f"Strategy '{strategy.name}': details must be dicts of JSON values ({error})."
        ) from None
    kept = _checked(strategy, context, batch.proposals, len(candidates))
    if len({tuple(each.x) for each in kept}) < len(kept):
        raise InputError(f"Strategy '{strategy.name}' gave the same point twice. Use replicates for that.")
    return Batch(kept, tuple(details))


def choose_batch(
    method: Method,
    observations: Observations,
    surrogate: Surrogate | None,
    iteration: int,
    *,
    size: int | None,
    limit: int,
    propose: Callable[[Strategy, SamplingContext, int], Candidates] = find_candidates,
    screen: Callable[[Strategy, SamplingContext, Candidates], Batch] = screen_candidates,
) -> Batch:
    """`size` new points, or one round of the strategy; never more than `limit`.

    Rounds of `propose` and `screen` repeat on models conditioned on the points chosen so far.
    """
    strategy, wanted, batch = method.strategy, min(limit, 1 if size is None else size), Batch()
    if wanted <= 0:
        return batch
    with blas_threads_for(len(observations.taken)):
        context = context_of(method, observations, surrogate, iteration)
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
    """One point if there is a model, since the strategy may find the next; none if the space is used up."""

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


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"{type(value).__name__} is not one")
