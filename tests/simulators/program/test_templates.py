import pytest
from hypothesis import given, settings, strategies as st

from krigflow.errors import InputError
from krigflow.simulators.program.templates import Template
from krigflow.simulators.request import RunFailed

VALUES = {"x": 1234.56789, "n": 3, "kind": "steel", "on": True, "inputs": {"wall thickness": 0.5}}


def render(text, **values):
    return Template(text, "deck", VALUES).render(VALUES | values)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("{{x}} {{ n }} {{ kind }} {{ on }}", "1234.56789 3 steel true"),
        ("|{{ x:10.3f }}|{{ n:4d }}|{{ kind:<8 }}|{{ x:.2E}}|", "|  1234.568|   3|steel   |1.23E+03|"),
        ("{{ '%8.1f' | format(x) }} {{ '{:.0f}'.format(x) }} {{ 2 * x:.1f }}", "  1234.6 1235 2469.1"),
        ("{{ x | field(8) }}{{ n | field(4) }}{{ (x * 1e-14) | field(8) }}", "1234.568   31.23E-11"),
        ("{{-n}} {{ sqrt(n + 1) }} {{ inputs['wall thickness'] }} {{ kind[:2] }}", "-3 2.0 0.5 st"),
        ("{{{n}}} {{{ n }}, 2}", "{3} {3, 2}"),
        ("a\r\n  {% for i in range(n) %}\r\n{{ i }}\r\n{% endfor %}\r\nb", "a\r\n0\r\n1\r\n2\r\nb"),
        ("{% if kind == 'steel' %}S{% else %}A{% endif %}\nnext\n", "S\nnext\n"),
        ("{% raw %}{{ x }} {% if %}{% endraw %}", "{{ x }} {% if %}"),
    ],
)
def test_placeholders(text, expected):
    assert render(text) == expected


@pytest.mark.parametrize(
    "text",
    [
        "${#x} ${y%.*} {#1} #}",
        "\\foo{%\n  bar}{% 5 %}",
        "m = {{1, 2e3}, {3, 4}}; {{1,2}} {{a, b}, {c}}",
        "{{}} }}",
    ],
)
def test_a_solvers_own_braces_are_left_alone(text):
    assert render(f"{text} {{{{ n }}}} {text}") == f"{text} 3 {text}"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "shift_jis"])
@pytest.mark.parametrize("end", ["", "\n", "\r\n\r\n"])
def test_a_deck_keeps_every_other_byte(tmp_path, encoding, end):
    text = "* 20 °C\r\nN={{ n }}\nold\rmac\x0c" + end
    (tmp_path / "deck").write_bytes(text.encode(encoding))
    deck = Template.from_file(tmp_path / "deck", "deck", VALUES)
    assert deck.render(VALUES).encode(deck.encoding) == text.replace("{{ n }}", "3").encode(encoding)


@pytest.mark.parametrize("mistake", ["{{ x }", "{{ x + }}", "{{ x | feild(8) }}", "{% endif %}"])
def test_a_syntax_error_names_its_line(mistake):
    with pytest.raises(InputError, match="deck, line 3"):
        render(f"{{% set y = 1 %}}\r\nb\r\n{mistake}\r\n")


@pytest.mark.parametrize(
    "text", ["{{ x / 0 }}", "{{ inputs.y }}", "{{ sqrt }}", "{{ n,n }}", "{{ x | field(3) }}"]
)
def test_what_gives_no_value_is_a_failure(text):
    with pytest.raises(RunFailed, match="cannot be filled in"):
        render(text)


def test_text_is_refused_where_a_shell_line_cannot_quote_it():
    line = Template("cat <<END\n{{ kind }}\nEND", "line", VALUES, for_shell=True)
    assert line.render(VALUES) == "cat <<END\nsteel\nEND"
    with pytest.raises(RunFailed, match="through env"):
        line.render({"kind": "$HOME"})


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.floats(-1e99, 1e99).filter(lambda x: x == 0 or abs(x) > 1e-99))
def test_full_precision_and_fixed_fields(x):
    full, field = render("{{ x }}|{{ x | field(16) }}", x=x).split("|")
    assert float(full) == (x if len(repr(x)) <= 20 else pytest.approx(x, rel=1e-13, abs=0))
    assert (len(field), "." in field) == (16, True)
    assert float(field) == pytest.approx(x, rel=1e-9, abs=0)
