"""Where templates land when `files` gives their folder another place."""

import pytest

from krigflow import InputError


@pytest.mark.parametrize(
    ("source", "files", "templates", "read"),
    [
        ("case/0/U.j2", {".": "case"}, ["case/0/U.j2"], "0/U"),
        ("case/0/U", {".": "case"}, ["case/0/U"], "0/U"),
        ("case/0/U.j2", {"run": "./case/"}, ["case/*/*.j2"], "run/0/U"),
        ("case/0.orig/U.j2", {"0": "case/0.orig"}, ["case/0.orig/U.j2"], "0/U"),
        ("case/0/U.j2", {"a": "case", "b": "case"}, ["case/0/U.j2"], "b/0/U"),
        ("case/0/U.j2", ["case"], ["case/0/U.j2"], "case/0/U"),
        ("../case/0/U.j2", ["../case"], ["../case/0/U.j2"], "case/0/U"),
        ("../case/0/U.j2", {".": "../case"}, ["../case/0/U.j2"], "0/U"),
        ("decks/fine.inp", {"deck.inp": "decks/fine.inp"}, ["decks/fine.inp"], "deck.inp"),
        # A solver may also read it at its listed path.
        ("case/0/U.j2", {".": "case"}, ["case/0/U.j2"], "case/0/U"),
        ("../case/0/U.j2", ["../case"], ["../case/0/U.j2"], "U"),
    ],
)
def test_a_template_is_filled_in_where_files_puts_it(bench, source, files, templates, read):
    if source.endswith(".j2"):
        bench.write(source.removesuffix(".j2"), "99")
    bench.write(source, "{{ a }}")
    simulator = bench.shell(f"cat {read} > results.json", files=files, templates=templates)
    assert bench.run(simulator, a=2.5).outputs == {"y": 2.5}


def test_templates_of_one_name_in_a_case_elsewhere_do_not_clash(bench):
    bench.write("../case/0/air/U.j2", "{{ a }}")
    bench.write("../case/0/water/U.j2", "{{ 2 * a }}")
    simulator = bench.shell(
        "cat 0/water/U > results.json", files={".": "../case"}, templates=["../case/0/*/U.j2"]
    )
    assert bench.run(simulator, a=2.5).outputs == {"y": 5}


def test_a_template_stays_out_of_a_copy_that_is_kept_for_comparison(bench):
    bench.write("case/U.j2", "{{ a }}")
    bench.write("case/U", "99")
    for keys in (
        {"files": {"case": "case", "old": "case"}, "templates": ["case/U.j2"]},
        {"files": {"old": "case"}, "templates": {"U": "case/U.j2"}},
    ):
        assert bench.run(bench.shell("cat old/U > results.json", **keys)).outputs == {"y": 99}


def test_a_template_that_would_land_in_a_link_is_refused(bench):
    bench.write("case/constant/nu.j2", "{{ a }}")
    with pytest.raises(InputError, match="through the link 'constant'"):
        bench.shell(
            "true", files={".": "case"}, links={"constant": "case/constant"}, templates="case/constant/nu.j2"
        )


def test_the_fingerprint_changes_only_where_the_solver_now_reads_another_file(bench):
    def fingerprints(script):
        """With the template listed, and with it at its listed path alone, as earlier releases had it."""
        forms = ["case/0/U.j2"], {"case/0/U": "case/0/U.j2"}
        return [bench.shell(script, files={".": "case"}, templates=form).fingerprint() for form in forms]

    bench.write("case/0/U.j2", "{{ a }}")
    now, then = fingerprints("solve")
    assert now == then
    bench.write("case/0/U", "99")
    now, then = fingerprints("solve case/0/U")
    assert now == then
    now, then = fingerprints("solve")
    assert now["0/U"] != then["0/U"]
