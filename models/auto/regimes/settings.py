"""The numbers by which `auto` finds and judges the pieces of an output, each with its reason.

Those that are not limits of cost were chosen on the set `tuning` of `benchmarks.robustness`.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Guesses:
    """The first guesses at a new piece. Each count is a limit of cost."""

    # Random surfaces, of which the best are jolted by ever smaller moves, in several variants each.
    surfaces: int = 400
    kept: int = 6
    variants: int = 30
    jolts: tuple[float, ...] = (0.3, 0.15, 0.07)
    # Surfaces that take Gauss-Newton steps, the steps, and the ridge that keeps them short.
    turned: int = 8
    turns: int = 5
    ridge: float = 2e-4
    # Up to so many features, a surface may have their products.
    most_crossed: int = 5
    # The widest gaps in the results that are tried as jumps.
    levels: int = 40
    # Two guesses with this share of the smaller side in common are one.
    alike: float = 0.8
    # So many kinks, and as many jumps, race in rounds of so many steps. After each the leader may trail
    # the fewer pieces by a slack in log likelihood, since a good guess starts badly.
    raced: int = 4
    rounds: tuple[int, ...] = (2, 3, 5, 12)
    slacks: tuple[float, ...] = (float("inf"), 30, 0, 0)


@dataclass(frozen=True)
class Pieces:
    """When pieces are looked for, and when they are believed. Errors are cross-validated."""

    # Fewer runs than this could be outliers.
    least_runs: int = 3
    # With fewer points, in all or for each feature, some split always fits.
    least_points: int = 12
    least_per_feature: int = 4
    # Limits of cost.
    most_pieces: int = 4
    most_features: int = 20
    searched_points: int = 250
    relabellings: int = 2
    # Errors, over the results' deviation, below which there is no kink and above which none can be found.
    smooth: float = 3e-4
    hopeless: float = 0.9
    # What a further piece must gain in log likelihood.
    least_gain: float = 6.0
    # The most error of a labelling, over that without pieces: to be fitted in full, and as a step to more.
    promising: float = 0.65
    passable: float = 1.3
    # Both are relaxed by this beside a front, which the search's rough process cannot match.
    beside_a_front: float = 3.0
    # The standard deviations from the largest piece at which a run counts for another.
    apart: float = 2.5
    # What the pieces' errors must reach, over those of one ensemble, and by how many standard errors.
    typical: float = 0.75
    mean: float = 0.8
    root_mean_square: float = 1.0
    significance: float = 3.0
    # A typical ratio at which misses at a jump's border are excused, and a mean one that needs no other test.
    decisive: float = 0.1
    beyond_luck: float = 1e-3
    # In runs; a search can gather fewer that agree by chance.
    large_piece: int = 15
    # Bounds of the factor on the pieces' variances. The labels flatter their errors, so it exceeds one.
    least_inflation: float = 1.5
    most_inflation: float = 30.0


@dataclass(frozen=True)
class Borders:
    """The polynomial whose zero set is the border of a jump."""

    # The prior's width over the probit's: all but sharp for the model, and softer for the search.
    sharp: float = 300.0
    blurred: float = 20.0
    # Sweeps of expectation propagation for each of those. Undamped, they oscillate.
    sweeps: int = 40
    quick_sweeps: int = 10
    damping: float = 0.6
    # The prior sizes of a term over one a degree lower that compete: from nearly a plane to freely curved.
    bends: tuple[float, ...] = (0.05, 0.3, 1.0)
    # Limits of cost: the terms, and the strongest features that are tried without the rest.
    most_terms: int = 90
    few_features: int = 5
    # The prior slope along the rest, which keeps a little doubt there.
    unused: float = 0.01
    # In half ranges; farther out the border is that of the nearest point within.
    reach: float = 2.0


GUESSES = Guesses()
PIECES = Pieces()
BORDERS = Borders()
