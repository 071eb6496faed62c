import math

import numpy as np
import pytest

from krigflow.errors import InputError
from support.sampling import space_of

INPUTS = {
    "a": (-2, 2),
    "b": (0.1, 3),
    "n": {"low": 1, "high": 6, "type": "integer"},
    "metal": {"choices": ["steel", "a b", "tin"]},
    "coat": {"choices": ["tin", "paint"]},
    "bolts": {"choices": [8, 2, 4]},
    "hot": {"choices": [True, False]},
}


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        ("b / n <= 0.5", lambda b, n, **_: b / n <= 0.5),
        ("-1 < a <= b < 2", lambda a, b, **_: -1 < a <= b < 2),
        ("not -1 < a < 1", lambda a, **_: not -1 < a < 1),
        ("a > 1 or b > 2 and n != 3", lambda a, b, n, **_: a > 1 or (b > 2 and n != 3)),
        ("not (a > 1 or b > 2)", lambda a, b, **_: a <= 1 and b <= 2),
        ("-a^2 + b**2 ≥ 1", lambda a, b, **_: b**2 - a**2 >= 1),
        ("sqrt(a) < 1", lambda a, **_: 0 <= a < 1),
        ("not sqrt(a) < 1", lambda a, **_: a >= 1),
        (
            "max(a, b, 1.5) > exp(sin(pi * a))",
            lambda a, b, **_: max(a, b, 1.5) > math.exp(math.sin(math.pi * a)),
        ),
        ("n % 2 == 0", lambda n, **_: n % 2 == 0),
        ("floor(b) == 1", lambda b, **_: 1 <= b < 2),
        ("metal == 'a b' or\n a < 0", lambda metal, a, **_: metal == "a b" or a < 0),
        ('"tin" != metal', lambda metal, **_: metal != "tin"),
        ("metal == coat", lambda metal, coat, **_: metal == coat),
        ("metal not in ['tin', 'steel']", lambda metal, **_: metal == "a b"),
        ("n in (1, 5) and bolts != 4", lambda n, bolts, **_: n in (1, 5) and bolts != 4),
        ("bolts * b < 6", lambda bolts, b, **_: bolts * b < 6),
        ("not hot or a > 0", lambda hot, a, **_: not hot or a > 0),
        ("hot == true", lambda hot, **_: hot),
        ("b < (1 if metal == 'tin' else 2)", lambda b, metal, **_: b < (1 if metal == "tin" else 2)),
    ],
)
def test_a_constraint_means_what_it_means_in_python(text, truth):
    X = space_of(INPUTS).sample(300, np.random.default_rng(0))
    space = space_of(INPUTS, text)
    expected = [bool(truth(**space.values(x))) for x in X]
    assert space.feasible(X).tolist() == expected
    assert 0 < sum(expected) < len(X)


def test_any_name_of_an_input_can_be_used():
    inputs = {"lambda": (0, 1), "wall thickness": (0, 1), "µ": (0, 1), "e": (0, 1), "max": (0, 1)}
    space = space_of(inputs, "max(lambda, max) + wall thickness + µ + e < 1e0")
    assert space.feasible(np.array([[0.2] * 5, [0.3] * 5])).tolist() == [True, False]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bolt < 3", "Did you mean 'bolts'"),
        ("sqr(a) < 3", "Did you mean 'sqrt'"),
        ("metal == 'stel'", "Did you mean 'steel'"),
        ("metal == steel", "metal == 'steel'"),
        ("metal < 3", "not a number"),
        ("a == 'tin'", "text can only be compared"),
        ("a + b", "needs a comparison"),
        ("a + b == 1", "no volume"),
        ("a = 1", "cannot be read"),
        ("", "cannot be read"),
        ("a < 1\0", "cannot be read"),
        ("sqrt(a, b) < 1", "takes 1"),
        ("a is b", "compare with"),
        ("a in b", "needs a list"),
        ("a.real < 1", "use only"),
        ("[a][0] < 1", "use only"),
        ("(lambda: 1)() < 2", "use only"),
        ("a < 1" + "0" * 400, "use only"),
        ("a + " * 2000 + "a < 1", "longer than"),
        ("-" * 1000 + "a < 1", "nested|cannot be read"),
    ],
    ids=lambda value: value[:24],
)
def test_a_bad_constraint_is_refused_with_its_cause(text, message):
    with pytest.raises(InputError, match=message):
        space_of(INPUTS, text)


def test_a_constraint_is_never_executed(tmp_path):
    marker = tmp_path / "made"
    with pytest.raises(InputError, match="no function 'open'"):
        space_of(INPUTS, f"open('{marker}', 'w') != 0")
    assert not marker.exists()


def test_a_tower_of_powers_overflows_instead_of_hanging():
    space = space_of({"a": (0, 1)}, "a < 9 ** 9 ** 9 ** 9")
    assert space.feasible(np.array([[0.5]])).all()
