"""A model's claims are held against runs that it had not seen."""

import pickle
import runpy

import numpy as np
import pytest
from scipy import stats

import krigflow
from krigflow.analysis.context import AnalysisContext
from krigflow.analysis.diagnostics import diagnose
from krigflow.analysis.verdict import judge
from krigflow.models.classic.kriging import Kriging

SQUARE = [(0, 1), (0, 1)]
FRESH = np.random.default_rng(5).random((400, 2))


def wave(X):
    return np.sin(9 * X[:, 0]) * np.cos(7 * X[:, 1])


class Mean(krigflow.Model):
    """The average of the results, with `sureness` times less deviation than they have."""

    sureness = 1.0

    def __init__(self, level, variance):
        self.level, self.variance = level, variance

    @classmethod
    def fit(cls, data, options, rng, warm=None):
        return cls(float(data.y.mean()), float(data.y.var()) / cls.sureness**2)

    def predict(self, Z):
        return np.full(len(Z), self.level), np.full(len(Z), self.variance)

    def state(self):
        return {"level": self.level, "variance": self.variance}

    @classmethod
    def restore(cls, data, state):
        return cls(**state)


class TooSure(Mean):
    sureness = 5.0


def taught(function, rounds=(20, 10, 10), strategy="lhd", **settings):
    learner = krigflow.Learner(SQUARE, strategy, budget=sum(rounds), **settings)
    for count in rounds:
        X = learner.ask(count)
        learner.tell(X, function(X))
        learner.surrogate()
    return learner


def noise(seed):
    rng = np.random.default_rng(seed)
    return lambda X: rng.normal(size=len(X))


def coverage(surrogate, y):
    low, high = surrogate.interval(FRESH)
    return np.mean((low <= y) & (y <= high))


def test_the_record_counts_the_intervals_that_were_given_before_each_run():
    learner, held = taught(wave, [12], model="kriging"), []
    for _ in range(3):
        before, X = learner.surrogate().unwidened, learner.ask(5)
        low, high = before.interval(X)
        held += list((low <= wave(X)) & (wave(X) <= high))
        learner.tell(X, wave(X))
    record = learner.surrogate().track_record["y"]
    assert (record.runs, record.held) == (15, pytest.approx(np.mean(held))) and 0 < record.held < 1


@pytest.mark.system
def test_an_honest_model_is_seldom_widened_and_one_too_sure_is_widened_by_about_its_fault():
    honest, sure = (
        [taught(noise(seed), model=model).surrogate().track_record["y"].widening for seed in range(12)]
        for model in (Mean, TooSure)
    )
    assert honest.count(1.0) >= 11 and min(sure) > 2.5 and 4 < np.median(sure) < 6.5


@pytest.mark.system
def test_a_widened_model_holds_fresh_results_and_loses_a_grade():
    surrogates, y = [taught(noise(seed), model=TooSure).surrogate() for seed in range(8)], noise(9)(FRESH)
    assert np.mean([coverage(each.unwidened, y) for each in surrogates]) < 0.35
    assert np.mean([coverage(each, y) for each in surrogates]) > 0.9
    surrogate = surrogates[0]
    assert "too sure of itself" in surrogate.describe()
    assert "one lower" in judge(diagnose(AnalysisContext(surrogate))[0]).cautions[0]


def shifted(**settings):
    """A learner whose simulator gained a ripple after the first design, which no model could foresee."""
    learner = taught(lambda X: np.exp(X.sum(axis=1)), [20], model="kriging", **settings)
    X = np.random.default_rng(1).random((6, 2))
    learner.tell(X, np.exp(X.sum(axis=1)) + 0.05 * wave(5 * X))
    return learner


@pytest.mark.parametrize("keys", [{}, {"scale": "log"}, {"low": 0.9}])
def test_the_widening_travels_in_files_pickles_and_exports(tmp_path, keys):
    surrogate = shifted(outputs={"y": keys}).surrogate()
    factor = surrogate.track_record["y"].widening
    wider = 2 * stats.norm.cdf(factor * stats.norm.ppf(0.75)) - 1
    expected = surrogate.unwidened.interval(FRESH, wider)
    surrogate.save(tmp_path / "model.json")
    surrogate.export(tmp_path / "model.py")
    copies = surrogate, krigflow.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(surrogate))
    assert factor > 1.3 and all(each.errors == surrogate.errors for each in copies)
    for interval in (*(each.interval for each in copies), runpy.run_path(tmp_path / "model.py")["interval"]):
        np.testing.assert_allclose(interval(FRESH, 0.5), expected, rtol=1e-5)


def test_the_error_estimate_rises_with_the_intervals():
    learner = shifted()
    own = krigflow.fit(learner.X, learner.y, "kriging", inputs={"x1": (0, 1), "x2": (0, 1)}).errors["y"]
    assert learner.surrogate().errors["y"].rmse > 1.2 * own.rmse


@pytest.mark.system
def test_the_record_changes_no_point():
    class Sure(Kriging):
        def predict(self, Z):
            mean, variance = super().predict(Z)
            return mean, variance / 2**20

    plain, sure = (taught(wave, (8, 4, 4, 4), "mmse", model=each) for each in (Kriging, Sure))
    assert not sure.surrogate().track_record["y"].is_sound
    np.testing.assert_allclose(plain.X, sure.X, atol=1e-3)


def test_known_noise_and_replicates_are_no_misses():
    learner, rng = krigflow.Learner(SQUARE, "lhd", "stochastic", budget=40), np.random.default_rng(0)
    for count in (20, 10, 10):
        X = np.repeat(learner.ask(count), 3, axis=0)
        learner.tell(X, X.sum(axis=1) + 0.3 * rng.normal(size=len(X)))
        record = learner.surrogate().track_record.get("y")
    assert record.is_sound and record.runs <= 20


def test_a_curve_is_judged_along_its_length():
    t = np.linspace(0, 1, 50)
    learner = krigflow.Learner(SQUARE, "lhd", "kriging", outputs={"u": {"grid": t}}, budget=40)
    for count, bump in ((16, 0), (8, 0.2)):
        X = learner.ask(count)
        learner.tell(X, np.outer(1 + X[:, 0], t) + X[:, 1:] + bump * np.outer(wave(5 * X), t > 0.5))
        surrogate = learner.surrogate()
    record = surrogate.track_record["u"]
    assert 0.3 < record.held < 0.7 and not record.is_sound
    wide, own = (each.predict(FRESH[:5], return_std=True)[1] for each in (surrogate, surrogate.unwidened))
    np.testing.assert_allclose(wide, record.widening * own, rtol=0.05)


def audited(learner, function, count=10):
    X = learner.ask(count, audit=True)
    learner.tell(X, function(X))
    return learner.audit()


def test_an_audit_scores_the_claims_as_validate_would_and_keeps_its_runs():
    learner = taught(wave, [40])
    before, found = learner.surrogate(), audited(learner, wave)
    truth = krigflow.validate(before, {"x1": learner.X[40:, 0], "x2": learner.X[40:, 1], "y": learner.y[40:]})
    score = found.scores["y"]
    assert found.stands and found.runs == tuple(range(40, 50)) and len(learner.surrogate().X) == 50
    assert (score.rmse, score.claimed_rmse) == pytest.approx(
        (truth.scores["y"].rmse, before.errors["y"].rmse)
    )
    held = round(10 * score.held)
    assert score.least_held == pytest.approx(
        stats.binomtest(held, 10, alternative="greater").proportion_ci().low
    )
    assert "smaller than 26%" in found.describe()


def test_a_failed_audit_widens_the_model_until_the_next_one():
    learner, function = taught(noise(0), [30], model=TooSure), noise(1)
    found = audited(learner, function)
    assert found.stands is False and "too few" in found.describe()
    learner.tell(learner.ask(25), np.full(25, learner.y.mean()))  # runs that the model predicts well
    record = learner.surrogate().track_record["y"]
    assert record.is_audit and record.widening > 2


def test_an_audit_draws_from_the_distributions_and_waits_for_its_runs():
    learner = krigflow.Learner({"a": {"distribution": "lognormal", "mean": 3, "sd": 1}}, model="kriging")
    with pytest.raises(krigflow.InputError, match="no claim to audit"):
        learner.ask(audit=True)
    X = learner.ask(8)
    learner.tell(X, np.sqrt(X[:, 0]))
    with pytest.raises(krigflow.InputError, match="no audit"):
        learner.audit()
    X = learner.ask(300, audit=True)
    shape = np.sqrt(np.log(1 + 1 / 9))
    assert stats.kstest(X[:, 0], stats.lognorm(shape, scale=3 * np.exp(-(shape**2) / 2)).cdf).pvalue > 0.01
    learner.tell(X[:4].round(4), [*np.sqrt(X[:3, 0].round(4)), np.nan])
    found = learner.audit()
    assert (found.stands, found.pending, found.failed, found.scores["y"].runs) == (None, 296, 1, 3)


def test_an_audit_takes_no_crash_for_evidence():
    learner = taught(wave, [30], model="kriging")
    found = audited(learner, lambda X: np.where(np.arange(10) < 2, learner.surrogate().predict(X), np.nan))
    assert "of which 2 gave a result" in found.headline and "smaller than 78%" in found.describe()
