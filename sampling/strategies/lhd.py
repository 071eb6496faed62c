"""One Latin hypercube that spans the whole budget, handed out piece by piece. Results play no part."""

import numpy as np

from ..batch import Proposal, proposals_at, stream
from ..context import SamplingContext
from ..designs import fill, from_hypercube
from .base import Strategy


class Lhd(Strategy):
    name = "lhd"
    uses_model = False

    def hypercube_size(self, initial: int, budget: int) -> int:
        return budget

    def propose(self, context: SamplingContext, count: int) -> tuple[Proposal, ...]:
        space, taken = context.space, context.taken
        planned = from_hypercube(
            space, context.budget, context.seed, taken, min(count, context.budget - len(taken))
        )
        proposals = proposals_at(planned, "lhd")
        if len(planned) < count:
            rng = np.random.default_rng(stream(context.seed, context.iteration, "fill"))
            proposals += proposals_at(
                fill(space, np.vstack([taken, planned]), count - len(planned), rng), "fill"
            )
        return proposals
