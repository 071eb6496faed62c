"""What a posterior does not show by itself: a poor fit, inputs that trade off, several answers."""

import numpy as np
from scipy import stats
from scipy.spatial.distance import cdist

from ...arrays import Array
from ...inputs.variables import Variable
from ...models.surrogate import Surrogate
from ...wording import amount, listed
from .likelihood import JointLikelihood, OutputLikelihood

CHANCE = 1e-3  # of so poor a fit, below which it is no accident
_CHANCE_FROM_REPEATS = 5e-3  # a few repeats can never reach the first
_LEAST_LIKENESS = 0.4  # the correlation of neighbouring misfits
_STEP = 0.01  # of a score, for slopes
_SLOPE_POINTS = 24
# Information is in units of the prior's.
_VAGUE = 0.01
_KEPT_INFORMATION = 0.1
_NO_INFORMATION = 0.1
_GAP = 0.2  # of the samples' range, with a hundredth of them in it
_EDGE, _PRESSED = 0.02, 0.25  # a share of an input's range, and of the samples that lie within it
_OUTSIDE = 0.25


def misfits(likelihood: JointLikelihood, S: Array) -> list[str]:
    """A sentence for each sign that no setting fits. S are samples, the likeliest first."""
    X, noises = likelihood.points(S), likelihood.noises(S)
    parts = list(zip(likelihood.terms, noises, likelihood.mixings, strict=True))
    squares = np.array([term.distances(X, noise, mixing)[0] for term, noise, mixing in parts])
    # An input with a distribution may fit only by being implausible.
    drawn = np.isin(np.flatnonzero(likelihood.unknown), list(likelihood.prior.distributions))
    strain = np.square(S[:, : len(drawn)][:, drawn]).sum(axis=1)
    best = int((squares.sum(axis=0) + strain).argmin())
    counts = np.array([term.measured.distinct for term in likelihood.terms])
    chances, notes = stats.chi2.sf(squares[:, best], counts), []
    if (
        min(stats.chi2.sf(squares[:, best].sum() + strain[best], counts.sum()), chances.min() * len(counts))
        < CHANCE
    ):
        worst = int(chances.argmin())
        cause = (
            f"at best, '{likelihood.terms[worst].measured.name}' is off by "
            f"{np.sqrt(squares[worst, best] / counts[worst]):.3g} times the noise and the model's error"
            if squares[:, best].sum() > strain[best]
            else f"they need inputs {np.sqrt(strain[best]):.2g} standard deviations out in their priors"
        )
        return [
            f"No setting fits the measurements: {cause}. Check the units, the noise and the inputs' ranges."
        ]
    for term, noise, mixing in parts:
        given = likelihood.given_noise.get(term.measured.name)
        note = _understated(term, given) if given else _absorbed(term, X, float(np.median(noise)), mixing)
        if note := note or _systematic(term, likelihood, X[[best]], noise[[best]], mixing):
            notes.append(f"No setting fits the measurements of '{term.measured.name}': {note}.")
    return notes


def _understated(term: OutputLikelihood, noise: float) -> str | None:
    scatter, repeats = term.measured.scatter, term.measured.repeats
    if repeats and stats.chi2.sf(scatter / noise**2, repeats) < CHANCE:
        shown = amount(np.sqrt(scatter / repeats))
        return f"repeats scatter by {shown}, but the noise is given as {amount(noise)}"
    return None


def _absorbed(term: OutputLikelihood, X: Array, noise: float, mixing: Array) -> str | None:
    """A phrase, if the estimated noise has grown past what the repeats or the runs bear out."""
    measured = term.measured
    if measured.repeats:
        scatter = term.first_noise
        ratio = term.distances(X, np.full(len(X), scatter), mixing)[0].min() / measured.distinct
        if stats.f.sf(ratio, measured.distinct, measured.repeats) < _CHANCE_FROM_REPEATS:
            return f"it takes a noise of {amount(noise)}, but repeats scatter by only {amount(scatter)}"
    misfit = (measured.means - term.predict(X[:1]).mean[0])[measured.counts > 0]
    if np.sqrt(np.mean(misfit**2)) > max(term.spread, 3 * term.first_noise):
        return f"it takes a noise of {amount(noise)}, which is more than the output varies in the runs"
    return None


def _systematic(
    term: OutputLikelihood, likelihood: JointLikelihood, X: Array, noise: Array, mixing: Array
) -> str | None:
    measured, at = term.measured, term.predict(X)
    left = term.whiten(measured.means - at.mean, at, noise, mixing)[0][0]
    if len(measured.positions) > 1:
        rows = [row[counts > 0] for row, counts in zip(left, measured.counts, strict=True)]
        first, second = np.hstack([row[:-1] for row in rows]), np.hstack([row[1:] for row in rows])
    else:
        Z = likelihood.prior.features(term.points(X))
        first, second = left[:, 0], left[(cdist(Z, Z) + np.diag(np.full(len(Z), np.inf))).argmin(axis=1), 0]
    size = np.sqrt(np.sum(first**2) * np.sum(second**2))
    # Misfits far below the noise harm nothing, whatever their pattern.
    if size > len(first) / 4 > 0 and first @ second / size > max(_LEAST_LIKENESS, 4 / np.sqrt(len(first))):
        return (
            "neighbouring values miss the same way, as independent noise would not. The simulator lacks "
            "something, or the errors are correlated; either way the intervals are too narrow"
        )
    return None


def identifiability(likelihood: JointLikelihood, S: Array) -> tuple[list[str], list[str]]:
    """The inputs that the measurements show only in combination, and those of which they show nothing.

    Both follow from the Fisher information at some samples, as a median, since a ridge may be curved.
    """
    prior, columns = likelihood.prior, np.flatnonzero(likelihood.unknown)
    real, spreads = np.flatnonzero(~prior.discrete[columns]), S.std(axis=0)
    if not len(real):
        return [], []
    S = S[np.linspace(0, len(S) - 1, _SLOPE_POINTS).astype(int)]
    steps, slopes = _STEP * np.eye(S.shape[1])[real], []
    for term, noise, mixing in zip(likelihood.terms, likelihood.noises(S), likelihood.mixings, strict=True):
        at, own = term.predict(likelihood.points(S)), []
        for step in steps:
            ahead, behind = (term.predict(likelihood.points(S + side * step)).mean for side in (1, -1))
            left, error, _ = term.whiten((ahead - behind) / (2 * _STEP), at, noise, mixing)
            own.append(np.hstack([left.reshape(len(S), -1), error]))
        slopes.append(np.stack(own, axis=1))
    J = np.concatenate(slopes, axis=2)
    information = J @ J.swapaxes(1, 2)
    others_known = np.diagonal(information, axis1=1, axis2=2)
    vague = (_VAGUE + 1e-13 * others_known.max()) * np.eye(len(real))
    others_free = 1 / np.diagonal(np.linalg.inv(information + vague), axis1=1, axis2=2)
    alone, together = np.median(others_known, axis=0), np.median(others_free, axis=0)
    names = np.array(prior.names)[columns[real]]
    tied = (alone > 1) & (together < np.minimum(_KEPT_INFORMATION * alone, 3.0))
    unseen = (alone < _NO_INFORMATION) & (np.abs(spreads[real] - 1) < 0.1)
    return names[tied].tolist() if tied.sum() > 1 else [], names[unseen].tolist()


def on_shape(variable: Variable, values: Array, scores: Array) -> list[str]:
    """Notes on a real input that has several answers, or that presses against a limit."""
    notes, levels = [], np.linspace(0.01, 0.99, 99)
    marks = np.quantile(scores, levels)
    if len(cuts := np.flatnonzero(np.diff(marks) > _GAP * (marks[-1] - marks[0]))):
        group = np.searchsorted((marks[cuts] + marks[cuts + 1]) / 2, scores)
        parts = [values[group == each] for each in np.unique(group)]
        places = [
            f"{amount(np.median(part))} ({len(part) / len(values):.0%})"
            for part in parts
            if len(part) > 0.015 * len(values)
        ]
        if len(places) > 1:
            notes.append(
                f"Separate values of {variable.name} fit, near {listed(places)}, so its mean misleads."
            )
    for end in variable.limits:
        near = np.abs(values - end) < _EDGE * (
            abs(end) if variable.scale == "log" else np.ptp(variable.bounds)
        )
        if np.isfinite(end) and near.mean() > _PRESSED and np.abs(values - end).min() < 0.05 * values.std():
            notes.append(
                f"{variable.name} presses against its limit of {end:g}; its true value may lie beyond."
            )
    return notes


def on_surrogate(surrogate: Surrogate, likelihood: JointLikelihood, S: Array) -> list[str]:
    """Notes on where the surrogate, rather than the measurements, limits the answer."""
    S = S[np.linspace(0, len(S) - 1, _SLOPE_POINTS).astype(int)]
    X, rough, outside = likelihood.points(S), [], np.zeros(len(S), dtype=bool)
    for term, noise in zip(likelihood.terms, likelihood.noises(S), strict=True):
        if np.median(term.predict(X).variance) > np.median(noise) ** 2 / term.measured.counts.max():
            rough.append(f"'{term.measured.name}'")
        outside |= [surrogate.extrapolation(term.points(x[None])) is not None for x in X]
    notes = []
    if rough:
        notes.append(
            f"The model's own error in {listed(rough)} exceeds that of the measurements. The answer allows "
            "for it, and more runs near these values would sharpen it."
        )
    if outside.mean() > _OUTSIDE:
        notes.append(
            "Much of the answer, or some setting, lies beyond the runs, where the model extrapolates."
        )
    return notes
