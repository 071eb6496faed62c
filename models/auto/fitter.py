"""The priors of `auto`'s hyperparameters, and the search that fits one recipe."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ..base import State
from ..gp.kernels import Kernel
from ..gp.likelihood import Free, MarginalLikelihood
from ..gp.optimizer import Iterate, best_of, descend, evaluate, ranked
from ..gp.posterior import GaussianProcess, Hyperparameters
from ..gp.trends import Terms
from ..training import Training
from ..transforms import BoxCox, logarithm_of
from .front import Front, FrontLikelihood
from .member import Member, modelled
from .recipes import Recipe, rotation_parameters
from .settings import PRIORS, SEARCH


def first_transform(y: Array) -> BoxCox:
    """The transform to start from: about zero if that is near, else about a point past the short tail."""
    low, high = float(y.min()), float(y.max())
    span = high - low
    sign = 1.0 if y.mean() > np.median(y) else -1.0
    offset = span / 5
    if 1e-100 * span < low < PRIORS.near_origin * span:
        sign, offset = 1.0, low
    elif 1e-100 * span < -high < PRIORS.near_origin * span:
        sign, offset = -1.0, -high
    return BoxCox(sign, low if sign > 0 else high, span, offset, power=0.5)


class RecipeFitter:
    """The search for one recipe's hyperparameters, by restricted marginal likelihood with weak priors."""

    def __init__(
        self,
        data: Training,
        recipe: Recipe,
        terms: Terms,
        axes: Array | None = None,
        fronts: Sequence[Front] = (),
    ) -> None:
        """Set up the likelihood. `fronts` are the starts of a recipe that has a front."""
        self.data, self.recipe, self.fronts = data, recipe, fronts
        self.transform = first_transform(data.y) if recipe.transformed else None
        kernel = Kernel(recipe.kernel, np.ones(data.Z.shape[1] + recipe.fronted), axes=axes)
        base = Hyperparameters(kernel, terms, SEARCH.first_nugget, restricted=True)
        self.logarithm = logarithm_of(data.y) if recipe.logarithmic else None
        y, noise = modelled(data, self.logarithm)
        response = self._response if recipe.transformed else None
        free = self._free(kernel.exponent)
        self.likelihood = (
            FrontLikelihood(data.Z, y, base, free, noise, fronts[0])
            if recipe.fronted
            else MarginalLikelihood(data.Z, y, base, free, noise, response)
        )

    def _free(self, exponent: float) -> dict[str, Free]:
        # An input that never varied keeps a middling range, so that the model stays unsure along it.
        varies = np.append(np.ptp(self.data.Z, axis=0) > 0, [True] * self.recipe.fronted)
        low, high = exponent * np.where(varies, [[-7.0], [5.0]], 0.5)
        free = {"theta": Free(low, high, sd=1.5 * exponent, scatter=exponent), "nugget": PRIORS.nugget}
        if self.recipe.additive:
            free["shares"] = PRIORS.shares
        if self.recipe.warped:
            free["warps"] = PRIORS.warps
        if self.data.noise is not None:
            free["variance"] = PRIORS.variance
        if self.transform is not None:
            centre = _transform_vector(self.transform)
            low, high = np.array([PRIORS.powers, (centre[1] - 3, 4.0)]).T
            free["response"] = Free(low, high, centre, scatter=1.0)
        return free

    def _transform_at(self, values: Array) -> BoxCox:
        assert self.transform is not None
        return replace(
            self.transform, power=float(values[0]), offset=self.transform.span * float(np.exp(values[1]))
        )

    def _response(self, values: Array) -> tuple[Array, Array | None]:
        """The transformed results and noise, over the slope's geometric mean so that likelihoods compare."""
        transform = self._transform_at(values)
        y, noise = modelled(self.data, transform)
        unit = np.exp(-transform.log_slope(self.data.y).mean()) / transform.span
        return y * unit, None if noise is None else noise * unit * unit

    def _starts(self) -> list[Array]:
        likelihood, features = self.likelihood, self.data.Z.shape[1]
        places, starts = likelihood.places, []
        for level in (1.0, 8.0, 60.0):
            for power in (0.0, 0.5, 1.0) if self.transform else (None,):
                x = likelihood.vector(likelihood.base)
                theta = level if self.recipe.additive else level / features
                x[places["theta"]] = np.log(theta) * likelihood.base.kernel.exponent / 2
                if self.recipe.additive:
                    x[places["shares"]] = -np.log(features)
                if power is not None:
                    x[places["response"].start] = power
                starts.append(x)
        return starts

    def search_fronts(self, to_beat: float) -> Iterate | None:
        """The best fit from the likeliest few fronts, with long ranges so that they must explain the rise.

        None if the first steps do not come near the loss `to_beat`.
        """
        starts = []
        for front in self.fronts:
            starts.append(x := self._starts()[0])
            x[self.likelihood.places["front"]], x[self.likelihood.places["nugget"]] = front.coefficients, -5
        early = (
            descend(self.likelihood, each, 8, self._tolerance) for each in ranked(self.likelihood, starts, 2)
        )
        best = min(early, key=lambda each: each.loss)
        return descend(self.likelihood, best, 50, self._tolerance) if best.loss < to_beat else None

    def search(self) -> Iterate:
        """The best fit from fresh starts."""
        best = best_of(self.likelihood, self._starts(), 1, self._tolerance)
        if self.recipe.trend != "constant" and (noisy := self._as_noise(best)):
            return noisy
        return self._past_lesser_optimum(best)

    def _past_lesser_optimum(self, best: Iterate) -> Iterate:
        """The better of `best` and a search from where the Gaussian kernel often has a second optimum."""
        if self.recipe.kernel != "gaussian":
            return best
        x, places = best.x.copy(), self.likelihood.places
        theta = best.x[places["theta"]]
        if self.recipe.additive:
            # Over a long range only theta times the share counts, so a search stalls on that ridge. At its
            # other end an input has the same slope, and can bend.
            x[places["theta"]] = np.maximum(theta, SEARCH.bending_theta)
            x[places["shares"]] -= x[places["theta"]] - theta
        elif best.process.hyper.nugget > 10 * SEARCH.negligible_nugget:
            # With long ranges and no nugget the process is nearly a polynomial.
            x[places["theta"]] = np.minimum(theta - 2, 0)
            x[places["nugget"]] = np.log(SEARCH.negligible_nugget)
        if np.array_equal(x, best.x):
            return best
        second = descend(self.likelihood, evaluate(self.likelihood, x), tolerance=self._tolerance)
        return min(best, second, key=lambda each: each.loss)

    def _as_noise(self, best: Iterate) -> Iterate | None:
        """The fit with a nugget, if ranges too short to predict anything imitate noise about a trend."""
        if best.process.leave_one_out()[1].mean() < SEARCH.uncorrelated * best.process.output_variance:
            return None
        x = self._starts()[0]
        x[self.likelihood.places["nugget"]] = PRIORS.nugget.high
        noisy = descend(self.likelihood, evaluate(self.likelihood, x), tolerance=self._tolerance)
        # The ranges gain about this much from noise alone.
        return noisy if noisy.loss < best.loss + 2 + self.data.Z.shape[1] / 2 else None

    def continue_from(self, earlier: Iterate) -> Iterate:
        """The best fit from where a search of this recipe on other axes ended."""
        return descend(self.likelihood, evaluate(self.likelihood, earlier.x), tolerance=self._tolerance)

    def resume(self, hyper: Hyperparameters, transform: BoxCox | None, steps: int) -> Iterate:
        """The best fit within so many steps of an earlier fit of the same recipe."""
        return descend(self.likelihood, self._start_from(hyper, transform), steps, 5 * self._tolerance)

    def _start_from(self, hyper: Hyperparameters, transform: BoxCox | None) -> Iterate:
        response = None
        if transform is not None and self.transform is not None and transform.sign == self.transform.sign:
            # The same origin, unless a result has now come too near it.
            offset = transform.offset + transform.sign * (self.transform.edge - transform.edge)
            offset = offset if offset > 0 else min(transform.offset, self.transform.offset)
            response = _transform_vector(replace(self.transform, offset=offset, power=transform.power))
        x = self.likelihood.vector(hyper, response)
        if self.fronts:
            x[self.likelihood.places["front"]] = self.fronts[0].coefficients
        return evaluate(self.likelihood, x)

    @property
    def _tolerance(self) -> float:
        return max(SEARCH.least_tolerance, SEARCH.tolerance_per_point * len(self.data.y))

    def member(self, best: Iterate, earlier: State | None = None) -> Member:
        """The member that a search found. An `earlier` state spares counting its parameters again."""
        transform = self.transform and self._transform_at(best.x[self.likelihood.places["response"]])
        transform = transform or self.logarithm
        tuned, occam = (earlier["tuned"], earlier.get("occam")) if earlier else self._complexity(best)
        if transform is not None:
            transform = self._with_headroom(transform, best.process)
        front = self.likelihood.front_at(best.x) if isinstance(self.likelihood, FrontLikelihood) else None
        member = Member(self.data, self.recipe, best.process.hyper, transform, tuned, None, occam, front)
        if occam is not None:
            unit = self.transform.span if self.transform else 1.0  # of what `_response` gives
            member.log_evidence = -best.loss - occam - best.process.freedom * float(np.log(unit))
        return member

    def _with_headroom(self, transform: BoxCox, process: GaussianProcess) -> BoxCox:
        """Trust the inverse far above the results where even a large error would change it by little."""
        share = np.abs(process.leave_one_out()[0] - process.y).max() / np.ptp(process.y)
        margin = SEARCH.logarithmic_extrapolation if transform.logarithm else SEARCH.extrapolation
        error = margin * share * np.ptp(transform.forward(self.data.y))
        safe = [room for room in SEARCH.headrooms if error < min(1.0, room**transform.power)]
        return (
            replace(transform, headroom=max(safe))
            if safe and len(process.y) >= SEARCH.trusted_points
            else transform
        )

    def _complexity(self, best: Iterate) -> tuple[float, float | None]:
        """The parameters in effect, and Laplace's Occam factor unless a trend or axes would escape it.

        Hyperparameters count by how far the data outweigh their prior; chosen terms and axes in full.
        """
        features = self.data.Z.shape[1]
        curvature = self.likelihood.gradient_and_curvature(best.x, best.process)[1]
        counts = 1 - np.linalg.lstsq(curvature, self.likelihood.precision)[0].diagonal()
        counts[self.likelihood.places.get("front", slice(0))] = 0  # its member allows for these itself
        tuned = counts.sum()
        if self.recipe.trend == "sparse":
            tuned += len(best.process.hyper.terms) - 1
        if self.recipe.rotated:
            tuned += rotation_parameters(features)
        occam = float(np.linalg.slogdet(curvature)[1] - np.linalg.slogdet(self.likelihood.precision)[1]) / 2
        is_plain = self.recipe.trend == "constant" and not (self.recipe.rotated or self.recipe.logarithmic)
        return float(max(tuned, 0.0)), occam if is_plain and np.isfinite(occam) else None


def _transform_vector(transform: BoxCox) -> Array:
    return np.array([transform.power, np.log(transform.offset / transform.span)])
