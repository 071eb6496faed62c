"""The numbers that `auto` fits and blends by, each with its reason.

"Tuned" marks a number chosen on the sets named `tuning` in `benchmarks.honesty` and `benchmarks.robustness`.
None is an option. `benchmarks.ablation` replaces a record to measure what a mechanism is worth.
"""
# ruff: noqa: RUF009  # a `Free` is frozen, so it may be a default

from dataclasses import dataclass

import numpy as np

from ..gp.likelihood import Free


@dataclass(frozen=True)
class Priors:
    """Bounds and weak normal priors of the hyperparameters, on the scales of `Free`. All are tuned."""

    # From rounding error to mostly noise. Most simulators are deterministic, so the centre is low.
    nugget: Free = Free(np.log(1e-15), 2.0, centre=-18.0, scatter=10.0)
    # Free only beside known noise, and then all but flat.
    variance: Free = Free(np.log(1e-6), np.log(1e10), centre=0.0, scatter=10.0)
    # An output tends to be additive in all its inputs or in none, so they share a level.
    shares: Free = Free(-12.0, 8.0, sd=4.0, scatter=1.5)
    # Tight about the identity, since a warp overfits few runs.
    warps: Free = Free(-6.0, 6.0, sd=0.7, scatter=0.7)
    # Of the Box-Cox transform: from the reciprocal to past the square.
    powers: tuple[float, float] = (-1.0, 2.5)
    # Zero is the transform's first origin if it lies within so many ranges of the results.
    near_origin: float = 5.0


@dataclass(frozen=True)
class Search:
    """How one form's hyperparameters are searched for."""

    # A search ends when a step promises less log likelihood than this. A gain of g on n points stands for
    # about g / n of the error.
    least_tolerance: float = 0.03
    tolerance_per_point: float = 5e-4
    # Large enough to smooth the likelihood at the start.
    first_nugget: float = 1e-4
    # A Gaussian kernel is searched again from this nugget or, if it has shares, from at least this log theta.
    negligible_nugget: float = 1e-12
    bending_theta: float = -4.0
    # A result left out with this share of the process variance is not predicted: the ranges imitate noise.
    uncorrelated: float = 0.6
    # The axes are turned again while that gains so much log likelihood. It does on an exact ridge.
    most_rotations: int = 3
    worth_a_turn: float = 2.0
    # Factors above the largest result to which a transform's inverse may be trusted, given enough points.
    headrooms: tuple[float, ...] = (10.0, 100.0)
    trusted_points: int = 20
    # Errors beyond the results, over the worst leave-one-out error; less where no power was fitted. Tuned.
    extrapolation: float = 30.0
    logarithmic_extrapolation: float = 3.0


@dataclass(frozen=True)
class Selection:
    """Which forms compete, on which points, and how often."""

    # Fewer points cannot tell a range from a nugget.
    least_points: int = 4
    # The points, and points for each feature, on which all forms compete. The cost grows with their cube.
    first_subset: tuple[int, int] = (300, 15)
    # A run within this share of the usual gap from another, as a finite difference is, confirms no term.
    repeats_within: float = 0.01
    # A limit of cost.
    most_rotated_features: int = 20
    # What a polynomial may leave, over the results' range, and be exact.
    rounding: float = 1e-12
    # A logarithm is tried if the results span this factor, and a fitted power is this near zero. Tuned.
    wide_range: float = 30.0
    near_logarithm: float = 0.3
    # The forms compete again when the points, or the leave-one-out error, have grown by these factors.
    # Only a fresh search leaves a lesser optimum or finds new terms; more steps from the old values do not.
    regrowth: float = 1.1
    surprise: float = 3.0
    # Newton steps from earlier values: between competitions, on a larger subset, and in a competition.
    warm_steps: int = 3
    growing_steps: int = 8
    competing_steps: int = 20
    # Among more points than this, a few new ones tell nothing of the hyperparameters.
    held_beyond: int = 1000


@dataclass(frozen=True)
class Polynomials:
    """The stepwise search for a sparse trend."""

    # Limits of cost: on a term's degree, the terms, and the candidates at first and in all.
    most_degree: int = 8
    most_terms: int = 150
    first_pool: int = 1100
    largest_pool: int = 2500
    # The other points are left to confirm the terms.
    most_of_the_points: float = 0.75
    # On a term's gain for each degree, so that lower terms come first. Tuned.
    degree_handicap: float = 0.7
    # The squared share of a column that must lie outside the chosen terms; less is rounding.
    new_length: float = 1e-8
    # What terms too weak to be chosen may hold, in variances of the mean of all runs. Tuned.
    unseen_terms: float = 8.0


@dataclass(frozen=True)
class Fronts:
    """The form for a steep but continuous rise. All are tuned."""

    # More features give the surface more coefficients than the runs on its slope can set.
    most_features: int = 12
    # The prior deviation of a coefficient of each degree: a front is sharp, and nearly flat.
    sizes: tuple[float, ...] = (12.0, 12.0, 2.5, 0.8)
    # The first guesses pass through so many of the steepest runs, with these slopes per half range.
    guesses: int = 3
    steepnesses: tuple[float, ...] = (3.0, 8.0)
    # It could be a jump, unless so many runs lie at each end, and as many this share of the rise from both.
    least_runs: int = 2
    on_the_slope: float = 0.05
    # The lead in log evidence that it needs: "very strong" on the scale of Kass and Raftery (1995).
    evidence: float = 5.0


@dataclass(frozen=True)
class Blend:
    """How the forms are weighed. Errors are cross-validated, and over the results' deviation."""

    # Squared errors are raised by exp(optimism * parameters / points), as by Akaike's criterion.
    optimism: float = 2.0
    # Errors are taken as less alike than they look, which spreads the weights. Tuned.
    shrinkage: float = 0.2
    # Every member slows each prediction, so light ones go, and beyond `many_points` the fewer stay.
    least_weight: float = 0.05
    most_members: int = 3
    most_members_by_odds: int = 6
    many_points: int = 1000
    # Of all the members' Cholesky factors together: 320 MB.
    most_factor_entries: float = 4e7
    # Between these errors the weights pass from stacking to the members' odds, up to `most_by_odds`. Tuned.
    small_error: float = 0.015
    sizeable_error: float = 0.05
    most_by_odds: float = 0.7
    # At smaller errors, this part of the weights goes by the evidence alone. Tuned.
    most_by_evidence: float = 0.7
    # The odds' part falls to nothing between these shares of the worst run, which a transform could hide.
    one_run: tuple[float, float] = (0.5, 0.8)
    # The part of the odds that the Laplace evidence decides. Tuned.
    by_evidence: float = 0.8
    # In log likelihood; at 1 the luckiest member would take all. Tuned.
    temperature: float = 12.0
    # A trend that strays by so many ranges of the results is left out.
    wild: float = 10.0
    # The errors in the logarithm at which it fits closely, without noise and with it. Tuned.
    close: float = 0.06
    close_with_noise: float = 0.35
    # The factor on the error in the output's own units that is given up for the logarithm. Tuned.
    most_given_up: float = 3.0
    # The share of the points, those with the least known noise, that show what tells the members apart.
    quiet_share: float = 0.25


@dataclass(frozen=True)
class Inflation:
    """How far the blend's variance is raised above what cross-validation shows. All are tuned."""

    # Cross-validated errors far below the predicted ones are partly luck.
    least_misjudged: float = 0.1
    # Fitting biases them low. Below about ten points to a parameter Akaike's allowance is too small, and this
    # takes over: level * exp(per_point * parameters / points + per_group * parameters / groups).
    level: float = 0.6
    per_point: float = 4.0
    # At so many inputs for each point the fit says little about its own error. Of more than `most_inputs`,
    # most have little effect. Parameters for each point, to the power `overfitted`, tell the same.
    scarce: float = 0.25
    most_inputs: int = 6
    overfitted: int = 5
    # The variance then goes this share of the way to that of the results, on a log scale, up to a factor.
    most_distrust: float = 0.6
    most_for_distrust: float = 1e3
    # A relative error that overfitting does not reach.
    beyond_luck: float = 1e-5
    # The largest factor for errors that lie in a few places.
    most_for_unevenness: float = 2.0
    # The margin is 1 + (few_errors / independent errors over the domain) ** margin_power, up to a limit.
    few_errors: float = 7.0
    margin_power: int = 4
    most_margin: float = 16.0
    # The power of the margin in the error estimate, which is to be typical and not to hold 19 times in 20.
    margin_in_estimate: float = 0.5


@dataclass(frozen=True)
class BlindSpots:
    """What a regular design hides. No run shows the sizes, so they are tuned guesses."""

    # An input of few values lies on levels if each is run so often on average.
    least_runs_per_level: int = 2
    # The first power that the levels hide, over the last that they show: at two levels, and at least.
    curvature: float = 0.6
    least_decay: float = 0.1
    # The size of hidden quadratic terms, over the output's standard deviation.
    interaction: float = 0.45
    # A level is rare with this share of the commonest one's runs. Its difference from that level is taken to
    # vary so many times as much as the fit shows, before its own runs pin it down.
    rare: float = 0.34
    unseen_change: float = 1.0
    # A polynomial with coefficients of unit length is hidden if it is this small at the runs.
    hidden: float = 1e-7
    # In half ranges of the runs; farther out the polynomials stop growing.
    reach: float = 1.3
    # Limits of cost: the features whose quadratic terms are examined, the lines along which powers are
    # measured, and the points that size a polynomial and that stand for the domain.
    most_features: int = 20
    most_lines: int = 32
    probes: int = 256
    domain_probes: int = 128
    # They get a notice if they are this share of the squared error, and that is notable beside the spread.
    mostly_hidden: float = 0.5
    notable: float = 0.01


PRIORS = Priors()
SEARCH = Search()
SELECTION = Selection()
POLYNOMIALS = Polynomials()
FRONTS = Fronts()
BLEND = Blend()
INFLATION = Inflation()
BLIND_SPOTS = BlindSpots()
