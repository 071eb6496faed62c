import codecs

import pytest

from krigflow import InputError
from krigflow.campaign.config.changes import reconcile, with_remembered
from krigflow.campaign.config.durations import format_duration, parse_duration
from krigflow.campaign.config.sources import resolve_definition
from support.campaigns import plain_definition

BEAM = """\
# Tr\u00e4ger
outputs = ["deflection"]
constraints = ["length / ribs <= 2"]

[inputs]
length = [1.0, 5.0]
modulus = { low = 1e9, high = 2e11, scale = "log" }
ribs = { low = 1, high = 6, type = "integer" }
material = { choices = ["steel", "aluminium"] }

[simulator]
python = "beam.py:simulate"
timeout = 3600
"""


def load(tmp_path, content, **settings):
    path = tmp_path / "beam.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return resolve_definition(path, settings)


def test_defaults_follow_the_number_of_inputs(tmp_path):
    definition = load(tmp_path, BEAM)
    assert (definition.evaluation_budget, definition.initial_points) == (80, 8)
    assert (definition.name, definition.strategy, definition.model) == ("beam", "hkm-hs", "auto")
    assert definition.batch_points is None
    assert definition.base == tmp_path


@pytest.mark.parametrize(
    ("keys", "batch", "budget"),
    [({"workers": 6}, 6, 40), ({"workers": 6, "batch": 2}, 2, 40), ({"workers": 6, "replicates": 4}, 2, 160)],
)
def test_the_batch_gives_every_worker_a_run(keys, batch, budget):
    definition = plain_definition(**keys)
    assert (definition.batch_points, definition.evaluation_budget) == (batch, budget)


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + BEAM.replace("\n", "\r\n").encode(),
        BEAM.replace("\n", "\r\n").encode("utf-16"),
        BEAM.encode("cp1252"),
        BEAM.replace("\n", "\r").encode(),
        BEAM.replace("timeout = ", "timeout\u00a0=\u00a0").encode(),
    ],
    ids=["bom-crlf", "utf-16", "cp1252", "cr", "no-break-spaces"],
)
def test_a_file_from_a_windows_editor_means_the_same(tmp_path, saved):
    assert load(tmp_path, saved).model_dump() == load(tmp_path, BEAM).model_dump()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("budgte = 5\n" + BEAM, "Did you mean 'budget'"),
        (BEAM.replace("outputs", "output"), "Did you mean 'outputs'"),
        (BEAM.replace("[simulator]", "[simulater]"), "Did you mean 'simulator'"),
        (BEAM.replace("timeout", "timeuot"), "Did you mean 'timeout'"),
        (BEAM.replace("scale", "scael"), "modulus.*Did you mean 'scale'"),
        (BEAM + "budget = 5\n", r"'budget' is under \[simulator\]"),
        ("timeout = 5\n" + BEAM, r"belongs in the \[simulator\]"),
        ('strategy = "imes"\n' + BEAM, "Did you mean 'imse'"),
        ('model = "krigging"\n' + BEAM, "Did you mean 'kriging'"),
        (BEAM + '[model]\nname = "kriging"\nkernal = "gaussian"\n', "Did you mean 'kernel'"),
        (BEAM.replace("[1.0, 5.0]", "[5.0, 1.0]"), "length.*less than"),
        (BEAM.replace("[1.0, 5.0]", "[.5, 1.0]"), "digit on both sides"),
        (BEAM.replace('"deflection"', "\u201cdeflection\u201d"), "curly quotes"),
        (BEAM.replace("beam.py", "C:\\models\\beam.py"), "single quotes"),
        (BEAM.replace("/ ribs", "/ rib"), "ribs"),
        (BEAM.replace('"deflection"', '"length"'), "used twice"),
        (BEAM.replace('"deflection"', '"status"'), "another name"),
        ("budget = 0\n" + BEAM, "budget.*greater than or equal to 1"),
        ("budget = true\n" + BEAM, "budget.*integer"),
        ("budget = 20000\n" + BEAM, "limit is 10,000"),
        ("budget = 5\ninitial = 6\n" + BEAM, "lower initial"),
        ('max_time = "soon"\n' + BEAM, "not a length of time"),
        ("target_error = { deflexion = 1 }\n" + BEAM, "Did you mean 'deflection'"),
        ("target_error = -1\n" + BEAM, "target_error.*greater than 0"),
        ("", "'inputs' is missing"),
    ],
    ids=lambda value: value if len(value) < 50 else "",
)
def test_a_mistake_is_named(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, content)


def test_a_flag_replaces_the_model_and_its_options(tmp_path):
    content = BEAM + '[model]\nname = "kriging"\nnugget = 0.01\n'
    assert load(tmp_path, content, model="kriging").model_options == {"nugget": 0.01}
    assert load(tmp_path, content, model="universal").model_options == {}


def test_a_builtin_brings_its_inputs_and_the_papers_output():
    definition = resolve_definition("truss", {})
    assert (len(definition.inputs), definition.outputs) == (10, ("weight",))
    with pytest.raises(InputError, match="Did you mean 'borehole'"):
        resolve_definition("borhole", {})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"inputs": {"a": [0, 1], "b": [0, 3]}}, r"inputs\.b\.high: was 2\.0, now 3\.0"),
        ({"inputs": {"b": [0, 2], "a": [0, 1]}}, "order of inputs"),
        ({"inputs": {"a": [0, 1]}}, r"inputs\.b: was .*, now absent"),
        ({"seed": 4}, "seed: was 3, now 4"),
        ({"constraints": ["a < b"]}, "constraints"),
        ({"simulator": {"python": "other.py:f"}}, r"simulator\.python"),
        ({"budget": 9}, "less than the 10 evaluations"),
    ],
)
def test_another_campaign_is_refused_with_the_difference(keys, message):
    stored = plain_definition(seed=3, simulator={"python": "sim.py:f"})
    requested = plain_definition(**{"simulator": {"python": "sim.py:f"}, **keys})
    with pytest.raises(InputError, match=message):
        reconcile(stored, with_remembered(stored, requested, requested.request), planned=10, mending=False)


def test_how_a_campaign_is_run_may_change_and_omitted_flags_are_remembered():
    stored = plain_definition(seed=3, budget=20, simulator={"python": "sim.py:f"})
    requested = plain_definition(workers=5, max_time="1h", simulator={"python": "sim.py:f", "timeout": 9})
    merged = reconcile(
        stored, with_remembered(stored, requested, requested.request), planned=10, mending=False
    )
    assert (merged.seed, merged.budget, merged.workers, merged.max_time) == (3, 20, 5, 3600)


def test_durations():
    assert [parse_duration(text) for text in ("90", "45m", "1h 30min", "1:30:05")] == [90, 2700, 5400, 5405]
    assert [format_duration(s) for s in (59, 61, 3720, 90000)] == [
        "59 s",
        "1 min 1 s",
        "1 h 2 min",
        "1 d 1 h",
    ]
