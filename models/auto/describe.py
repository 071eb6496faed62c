"""Say in plain words what `auto` chose."""

from collections.abc import Sequence

import numpy as np

from ...wording import listed
from ..gp.trends import term_name, trend_gradient, trend_name
from ..training import Training, is_flat
from ..transforms import BoxCox
from .blind_spots import BlindSpot
from .member import Member
from .recipes import EXACT, UNINFORMED

SMOOTHNESS = {
    "gaussian": "very smooth (Gaussian kernel)",
    "matern52": "smooth (Matern 5/2 kernel)",
    "matern32": "rough (Matern 3/2 kernel)",
}
NAMED_POWERS = {-1.0: "reciprocal", 0.0: "logarithm", 0.5: "square root", 2.0: "square"}
NOTABLE_WARP = 0.5
NOTABLE_SCATTER = 0.01  # over the spread of the modelled output


def describe_blend(members: Sequence[Member], weights: Sequence[float], data: Training) -> str:
    if members[0].recipe == UNINFORMED:
        reason = "has not varied" if is_flat(data.y) else "has too few points to choose a model from"
        return f"The output {reason}, so this is plain kriging with default ranges."
    if members[0].recipe == EXACT:
        return f"The results so far are exactly {_describe_polynomial(members[0], data.names)}."
    noise = ""
    if data.noise is not None:
        noise = (
            f" {'The data give' if data.counts is None else 'Repeated runs give'} the noise at each point."
        )
    if len(members) == 1:
        return f"One kriging model: {_describe(members[0], data.names)}.{noise}"
    parts = [
        f"{weight:.0%} {_describe(each, data.names)}" for each, weight in zip(members, weights, strict=True)
    ]
    return f"A blend of {len(members)} kriging models: {'; '.join(parts)}.{noise}"


def describe_blind_spots(spots: Sequence[BlindSpot], names: Sequence[str]) -> list[str]:
    sentences = []
    if coarse := [f"'{names[spot.features[0]]}'" for spot in spots if len(spot.features) == 1]:
        sentences.append(
            f"The runs hold too few values of {listed(coarse)} to show what happens between them, so the "
            "estimated error is partly a guess. Add runs there, or declare `values` if no others can occur."
        )
    for spot in (spot for spot in spots if len(spot.features) > 1):
        sentences.append(
            f"The runs do not vary {listed([f'{names[index]!r}' for index in spot.features])} independently "
            "enough to show how they act together, so the estimated error is partly a guess. Add runs spread "
            "over the ranges."
        )
    return sentences


def _describe(member: Member, names: Sequence[str]) -> str:
    process = member.process
    kernel, terms = process.hyper.kernel, process.hyper.terms
    parts = [SMOOTHNESS[kernel.name]]
    if member.recipe.trend == "sparse" and len(terms) > 1:
        parts.append(f"about {_describe_polynomial(member, names)}")
    elif len(terms) > 1:
        parts.append(f"about a {trend_name(terms)} trend")
    if member.transform is not None and abs(member.transform.power - 1) > 0.15:
        parts.append(_describe_transform(member.transform))
    if kernel.shares is not None and len(names) > 1 and np.sort(kernel.shares)[-2] < 0.1:
        parts.append("nearly additive")
    if kernel.warps is not None:
        # A warp does nothing to a feature of two levels, such as the indicator of a choice.
        features = zip(names, kernel.warps, process.Z.T, strict=True)
        if bent := [name for name, bend, z in features if abs(bend) > NOTABLE_WARP and len(np.unique(z)) > 2]:
            parts.append(f"with {listed(bent)} warped")
    if member.front is not None:
        sizes = np.abs(trend_gradient(process.Z[:, :-1], member.front.terms, member.front.coefficients)).mean(
            axis=0
        )
        across = [name for name, size in zip(names, sizes, strict=True) if size > sizes.max() / 10]
        parts.append(f"with a steep front across {listed(across)}")
    if kernel.axes is not None:
        parts.append("along combinations of the inputs")
    if (scatter := np.sqrt(member.scatter) / process.scale) > NOTABLE_SCATTER:
        parts.append(f"with scatter of {scatter:.0%} of the spread")
    return ", ".join(parts)


def _describe_polynomial(member: Member, names: Sequence[str]) -> str:
    return f"a polynomial in {listed([term_name(term, names) for term in member.process.hyper.terms[1:]])}"


def _describe_transform(transform: BoxCox) -> str:
    if transform.logarithm:
        return "on the logarithm of the output"
    nearest = min(NAMED_POWERS, key=lambda power: abs(power - transform.power))
    if abs(nearest - transform.power) < 0.1:
        return f"on roughly the {NAMED_POWERS[nearest]} of the output"
    return f"on the output to the power {transform.power:.2g}"
