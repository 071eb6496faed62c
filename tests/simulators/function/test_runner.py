import functools
import importlib.util
import os
import pickle
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from krigflow.errors import InputError
from support.processes import is_alive, wait_until

MISBEHAVING = """
    import ctypes, os, sys, time

    def simulate(a):
        print("solving", a)
        if a == 1: ctypes.string_at(0)
        if a == 2: sys.exit(0)
        if a == 3: os._exit(0)
        if a == 4: time.sleep(600)
        if a == 5: raise ValueError("mesh is inverted")
        if a == 6: return float("nan")
        if a == 7: return float("-inf")
        if a == 8: return None
        if a == 9: return input()
        return 10 * a
"""


@pytest.mark.system
def test_each_kind_of_misbehaviour_costs_one_evaluation(bench):
    bench.write("model.py", MISBEHAVING)
    simulator = bench.simulator(python="model.py:simulate", timeout=3)
    reasons = [
        "killed by SIGSEGV",
        "called sys.exit(0)",
        "exited with code 0",
        "timed out after 3 s",
        "ValueError: mesh is inverted (model.py, line 10)",
        "gave nan for 'y'",
        "gave -inf for 'y'",
        "gave None for 'y'",
        "EOFError",
    ]
    for a, reason in enumerate(reasons, start=1):
        outcome = bench.run(simulator, id=a, a=a)
        assert outcome.outputs == {}
        assert reason in outcome.error
        assert (bench.folder(a) / "stdout.log").read_text() == f"solving {a}\n"
        assert bench.run(simulator, id=0, a=0.5).outputs == {"y": 5}


def test_a_worker_is_reused_until_it_leaks_and_ends_on_close(bench):
    bench.write(
        "model.py",
        """
        import os
        kept = []
        def simulate(a):
            if a == 1: kept.append(b"x" * 300 * 2**20)
            if a == 2: kept.extend(open(__file__) for _ in range(150))
            return os.getpid()
        """,
    )
    simulator = bench.simulator(python="model.py:simulate")
    pids = [bench.run(simulator, a=a).outputs["y"] for a in (0, 0, 1, 0, 2, 0)]
    assert pids[0] == pids[1] == pids[2] != pids[3] == pids[4] != pids[5]
    assert [is_alive(pid) for pid in pids[::2]] == [False] * 3
    simulator.close()
    assert not is_alive(pids[5])


def test_a_worker_killed_while_idle_costs_nothing(bench):
    simulator = bench.simulator(function=lambda a: os.getpid())
    pid = int(bench.run(simulator).outputs["y"])
    os.kill(pid, signal.SIGKILL)
    wait_until(lambda: not is_alive(pid))
    outcome = bench.run(simulator)
    assert (outcome.error, outcome.attempts) == (None, 1)


def test_a_worker_outlives_the_thread_that_started_it_and_is_shared_by_pickled_copies(bench):
    pickled = pickle.dumps(bench.simulator(function=lambda a: os.getpid()))
    with ThreadPoolExecutor(1) as thread:
        first = thread.submit(bench.run, pickle.loads(pickled)).result()
    assert bench.run(pickle.loads(pickled)).outputs == first.outputs
    pickle.loads(pickled).close()
    assert not is_alive(first.outputs["y"])


def test_forms_of_result(bench):
    bench.write(
        "model.py",
        """
        import collections, dataclasses, decimal
        import numpy as np

        @dataclasses.dataclass
        class Result:
            z: float
            y: float

        RESULTS = [
            (1, 2), np.array([[1.0, 2.0]]), [np.float32(1), np.int64(2)], Result(2, 1),
            {"z": np.array([2]), "y": decimal.Decimal(1), "field": np.zeros(10**6), 3: object()},
            collections.namedtuple("Pair", "z y")(2, 1),
            1.0, (1, 2, 3), {"y": 1}, (1, 2j), (1, np.complex128(2j)), (1, np.ma.masked), (1, np.False_),
            (1, [2, 3]), (1, 10**400), (1, "failed"), {1, 2}, np.zeros(10**6),
        ]
        def simulate(a):
            return RESULTS[a]
        """,
    )
    simulator = bench.simulator(outputs=["y", "z"], python="model.py:simulate")
    outcomes = [bench.run(simulator, a=index) for index in range(18)]
    assert [outcome.outputs for outcome in outcomes] == [{"y": 1, "z": 2}] * 6 + [{}] * 12
    assert all("model.py:simulate gave" in outcome.error for outcome in outcomes[6:])


def test_the_call_has_its_seed_types_folder_files_and_environment(bench):
    bench.write("constants.txt", "3")
    bench.write("mesh.dat", "mesh")
    bench.write(
        "model.py",
        """
        import ctypes, os
        AT_IMPORT = open("constants.txt").read(), os.environ["FIXED"]
        def simulate(n, kind, *, seed, spare=0):
            print(repr(n), kind, seed, *AT_IMPORT, open("mesh.dat").read(), os.environ["N"])
            ctypes.CDLL(None).puts(b"from C")
            open("out.txt", "w").close()
            return 0
        """,
    )
    inputs = {"n": {"low": 1, "high": 64, "type": "integer"}, "kind": {"choices": ["a b", "c"]}}
    simulator = bench.simulator(
        inputs, python="model.py:simulate", files=["mesh.dat"], env={"FIXED": "on", "N": "{{ n }}"}
    )
    for n in 32, 33:
        bench.run(simulator, id=n, seed=n + 1, n=n, kind="a b")
        assert (bench.folder(n) / "stdout.log").read_text() == f"{n} a b {n + 1} 3 on mesh {n}\nfrom C\n"
        assert (bench.folder(n) / "out.txt").exists()


@pytest.mark.parametrize(
    "target", ["models/beam.py:simulate", "models.beam:simulate", "code/signal.py:simulate"]
)
def test_the_users_modules_may_be_named_like_ours(bench, target):
    bench.write("flows.py", "A = 1")
    bench.write("outputs.py", "B = 2")
    bench.write("models/__init__.py", "")
    bench.write("models/base.py", "C = 3")
    body = "import flows, outputs\ndef simulate(a): return flows.A + outputs.B + C\n"
    bench.write("models/beam.py", f"from .base import C\n{body}")
    bench.write("code/sibling.py", "C = 3")
    bench.write("code/signal.py", f"from sibling import C\n{body}")
    assert bench.run(bench.simulator(python=target)).outputs == {"y": 6}


def test_a_function_may_use_multiprocessing(bench):
    bench.write(
        "model.py",
        """
        import multiprocessing
        def square(x): return x * x
        def simulate(a):
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                return sum(pool.map(square, [a, 2 * a]))
        """,
    )
    assert bench.run(bench.simulator(python="model.py:simulate"), a=2.0).outputs == {"y": 20}


def test_closures_partials_objects_and_modules_loaded_by_path(bench, monkeypatch):
    path = bench.write("../elsewhere/plugin.py", "def simulate(a, factor=3): return factor * a")
    spec = importlib.util.spec_from_file_location("plugin", path)
    plugin = importlib.util.module_from_spec(spec)
    monkeypatch.setitem(sys.modules, "plugin", plugin)
    spec.loader.exec_module(plugin)
    factor = 3

    class Model:
        def __call__(self, **inputs):
            return factor * sum(inputs.values())

    for function in (
        lambda a: factor * a,
        Model(),
        plugin.simulate,
        functools.partial(plugin.simulate, factor=3),
    ):
        assert bench.run(bench.simulator(function=function), a=2.0).outputs == {"y": 6}


def test_a_callable_that_cannot_be_pickled_is_refused(bench):
    lock = threading.Lock()
    with pytest.raises(InputError, match="cannot be sent to a worker"):
        bench.simulator(function=lambda a: lock.locked())


@pytest.mark.parametrize(
    ("source", "target", "message"),
    [
        ("", "modle.py:simulate", "Did you mean 'model.py'"),
        ("", "no_such_module:simulate", "No module named 'no_such_module'"),
        ("def simulate(length): ...", "model.py:simulat", "Did you mean 'simulate'"),
        ("simulate = 3", "model.py:simulate", "not a function"),
        ("def simulate(:", "model.py:simulate", "SyntaxError"),
        ("import os; os.abort()", "model.py:simulate", "SIGABRT"),
        ("def simulate(lenght): ...", "model.py:simulate", "input 'length'. Did you mean 'lenght'"),
        ("def simulate(length, width): ...", "model.py:simulate", "needs 'width'"),
        ("def simulate(length, /): ...", "model.py:simulate", "passed by name"),
    ],
)
def test_mistakes_are_refused_before_any_run(bench, source, target, message):
    bench.write("model.py", source)
    with pytest.raises(InputError, match=message):
        bench.simulator({"length": [0, 1]}, python=target)
