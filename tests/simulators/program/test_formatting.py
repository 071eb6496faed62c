import numpy as np
import pytest

from krigflow.simulators.program.templates import Template

DENSITY = 7.853368761715425e-09


def render(text, x):
    return Template(text, "deck", ["x"]).render({"x": x})


def test_any_float_takes_at_most_20_characters_and_keeps_the_digits_that_fit():
    rng = np.random.default_rng(0)
    values = (
        rng.uniform(-10, 10, 600) * 10.0 ** np.r_[rng.integers(-12, 20, 500), rng.integers(-300, 300, 100)]
    )
    template = Template("{{ x }}", "deck", ["x"])
    for x in [*values.tolist(), np.finfo(float).max, -np.finfo(float).tiny]:
        text = template.render({"x": x})
        assert len(text) <= 20
        if len(str(x)) <= 20:
            assert text == str(x)
        # Python's own exponent form, as long as it may be, is never nearer.
        plain = next(each for each in (f"{x:.{n}e}" for n in range(16, 0, -1)) if len(each) <= 20)
        assert abs(float(text) - x) <= abs(float(plain) - x)
        assert float(text) == pytest.approx(x, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("{{ x }}", "7.853368761715425e-9"),
        ("{{ -x }}", "-7.85336876171543e-9"),
        ("-{{ x }}", "-7.85336876171543e-9"),
        ("{{ x * 1e-3 }}", "7.85336876171543e-12"),
        ("{{ x | quote }}", "7.853368761715425e-9"),
        ("{{ x | string }}", "7.853368761715425e-9"),
        ("{{ 'rho=' ~ x }}", "rho=7.853368761715425e-9"),
        ("{{ [x, 2] | join(', ') }}", "7.853368761715425e-9, 2"),
        ("{{ x:22 }}", "  7.853368761715425e-9"),
        ("{{ x:.16e }}", f"{DENSITY:.16e}"),
    ],
)
def test_every_way_to_write_a_float_without_a_format(text, expected):
    assert render(text, DENSITY) == expected


@pytest.mark.parametrize("x", [7.8533687617154255, 0.12345678901234566, 2.5e-05, 3.0, 12])
def test_an_exponent_in_the_deck_makes_one_number_with_the_placeholder(x):
    text = render("-{{ x }}E-9", x)
    assert len(text) <= 20
    assert float(text) == pytest.approx(-x * 1e-9, rel=1e-13, abs=0)
