"""A user's own classes are tried on made-up results, and their errors name the user's line."""

import random
import threading
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

import krigflow
from krigflow.learning import learner as learner_module
from support.extensions import Nearest
from support.sampling import cube, learn, waves


def line_of(mark):
    lines = Path(__file__).read_text().splitlines()
    return next(f"test_trial.py, line {n}," for n, line in enumerate(lines, 1) if line.endswith(f"# {mark}"))


class AsInTheGuide(Nearest):
    @classmethod
    def fit(cls, data, options, rng, warm):
        return cls(data)


class NoWarm(Nearest):
    @classmethod  # signature
    def fit(cls, data, options, rng):
        return cls(data)


class BadWarm(Nearest):
    @classmethod
    def fit(cls, data, options, rng, warm):
        return cls(data) if warm is None else warm["scale"]  # warm


class BadRefit(Nearest):
    def refit(self, data):
        return self.copy(data)  # refit


class BadCondition(Nearest):
    def condition(self, Z):
        return 1 / 0  # condition


class BadRestore(Nearest):
    @classmethod
    def restore(cls, data, state):
        return cls(state["data"])  # restore


class BadScore(krigflow.Strategy):
    def criterion(self, context):
        return lambda Z: np.linalg.norm(Z @ np.ones((7, 7)), axis=1)  # score


@dataclass(frozen=True)
class Figure(krigflow.Answer):
    value: float


class BadAnswer(krigflow.Question):
    answer_type = Figure

    def answer(self, surrogate, data, seed):
        return Figure(data.mean())  # answer


def rule(criterion):
    return type("Rule", (krigflow.Strategy,), {"criterion": lambda self, context: criterion(context)})


def test_fit_needs_no_default_for_warm():
    assert np.array_equal(
        learn(waves, cube(2), "mmse", 8, batch=2, model=AsInTheGuide).X,
        learn(waves, cube(2), "mmse", 8, batch=2, model=Nearest).X,
    )


@pytest.mark.parametrize(
    ("keys", "mark", "cause"),
    [
        ({"model": NoWarm}, "signature", TypeError),
        ({"model": BadWarm}, "warm", KeyError),
        ({"model": BadRefit}, "refit", AttributeError),
        ({"model": BadCondition}, "condition", ZeroDivisionError),
        ({"model": BadRestore, "outputs": {"u": {"grid": 5}}}, "restore", KeyError),
        ({"strategy": BadScore}, "score", ValueError),
        ({"goal": BadAnswer}, "answer", AttributeError),
    ],
)
def test_a_mistake_is_refused_with_its_line_and_its_cause(keys, mark, cause):
    with pytest.raises(krigflow.InputError, match=f"{line_of(mark)}.*{cause.__name__}") as caught:
        krigflow.Learner(cube(2), **{"model": Nearest, "strategy": "lhd", "outputs": ["y"]} | keys)
    assert isinstance(caught.value.__cause__, cause)


def test_a_result_that_cannot_be_used_names_the_class():
    with pytest.raises(krigflow.InputError, match=r"What Rule \(.*test_trial.py, line \d+\)"):
        krigflow.Learner(cube(2), rule(lambda context: None), Nearest, outputs=["y"])


def crossing(context):
    y = context.observations.Y[:, 0]
    share = brentq(lambda share: np.quantile(y, share) - 350, 0, 1)
    return lambda Z: share * Z[:, 0]


def in_kelvin(context):
    if not 250 < context.observations.Y.mean() < 400:
        raise ValueError("not a temperature")
    return lambda Z: Z[:, 0]


@pytest.mark.parametrize(
    ("criterion", "outputs", "warns"),
    [(crossing, ["T"], False), (in_kelvin, ["T"], True), (lambda c: c.models["T"].model.mean, None, True)],
)
def test_a_strategy_that_needs_real_results_is_not_refused(criterion, outputs, warns, caplog):
    learner = krigflow.Learner(cube(2), rule(criterion), Nearest, outputs=outputs)
    assert ("real ones may not" in caplog.text) == warns
    X = learner.ask()
    learner.tell(X, {"T": 300 + 100 * X[:, 0]})
    assert len(learner.ask(1)) == 1


def test_a_model_that_needs_more_points_is_not_refused(caplog):
    class Hungry(Nearest):
        @classmethod
        def fit(cls, data, options, rng, warm):
            np.partition(data.y, 10)
            return cls(data)

    krigflow.Learner(cube(2), "lhd", Hungry)
    assert "not with the 4 of the first design" in caplog.text


def test_made_up_results_keep_to_the_outputs_bounds_and_types():
    seen = []
    outputs = {"share": {"low": 0, "high": 0.01}, "loss": {"high": -5}, "u": {"over": "t", "scale": "log"}}
    inputs = {"a": (0, 1), "n": {"low": 1, "high": 9, "type": "integer"}, "wood": {"choices": ["oak", "ash"]}}
    spy = rule(lambda context: seen.append(context.data) or (lambda Z: Z[:, 0]))
    krigflow.Learner(inputs, spy, Nearest, outputs=outputs, constraints=["a < 0.7"])
    (data,) = seen
    assert data.space.can_run(data.X).all() and (data.values["loss"] < -5).all()
    assert ((data.values["share"] > 0) & (data.values["share"] < 0.01)).all()
    assert all(each.values.min() > 0 for each in data.results["u"])


SHARED = np.random.default_rng(0)


@pytest.mark.parametrize("held", [None, threading.Lock()])
def test_the_trial_changes_no_point_even_of_a_strategy_with_state(monkeypatch, capsys, held):
    def points():
        class Stateful(krigflow.Strategy):
            queue = [0.1, 0.2, 0.3]  # noqa: RUF012

            def propose(self, context, count):
                print("proposing")
                self.calls += 1
                draws = np.random.rand() + random.random() + SHARED.random()
                return [[self.queue.pop(), draws / (3 + self.calls)]]

        np.random.seed(1)
        random.seed(1)
        monkeypatch.setitem(globals(), "SHARED", np.random.default_rng(1))
        strategy = Stateful()
        strategy.calls, strategy.held = 0, held
        return learn(waves, cube(2), strategy, 7, model=Nearest).X

    tried = points()
    assert capsys.readouterr().out.count("proposing") == 3
    monkeypatch.setattr(learner_module, "try_own_classes", lambda method: None)
    assert np.array_equal(tried, points())


def test_an_error_after_the_trial_names_its_line_too():
    def late(context):
        return [lambda Z: Z[:, 0]][context.iteration - 1]  # late

    with pytest.raises(krigflow.InputError, match=f"^[^\n]*{line_of('late')}.*IndexError") as caught:
        learn(waves, cube(2), rule(late), 8, model=Nearest)
    assert isinstance(caught.value.__cause__, IndexError)
