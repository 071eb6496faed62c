"""Each page's examples run as written, in order, in an empty folder.

`<!-- file: NAME -->` before a block saves it under that name; `<!-- not run -->` skips it. A TOML block that
is not saved must still be a valid definition, or a part of one.
"""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import krigflow

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"^(?:<!-- (?P<mark>[^\n]*?) -->\n+)?```(?P<kind>\w*)\n(?P<text>.*?)^```$", re.M | re.S)


def blocks(page):
    return [match.groupdict(default="") for match in BLOCK.finditer(page.read_text(encoding="utf-8"))]


def examples(page):
    return [
        block
        for block in blocks(page)
        if block["mark"].startswith("file:")
        or (block["kind"] in ("sh", "python") and block["mark"] != "not run")
    ]


def name_of(page):
    return str(page.relative_to(ROOT))


@pytest.mark.system
@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=name_of)
def test_examples_run(page, tmp_path, monkeypatch, server):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.syspath_prepend(tmp_path)
    namespace = {"__name__": "__main__"}
    for block in examples(page):
        if block["mark"].startswith("file:"):
            Path(block["mark"].removeprefix("file:").strip()).write_text(block["text"], encoding="utf-8")
        elif block["kind"] == "python":
            exec(compile(block["text"], name_of(page), "exec"), namespace)
        else:
            result = subprocess.run(["bash", "-e", "-c", block["text"]], capture_output=True, text=True)
            assert result.returncode == 0, f"{block['text']}\n{result.stderr}"


def completed(fragment):
    """The least definition that holds a fragment."""
    simulator = fragment.get("simulator", {})
    if "builtin" in simulator:
        return fragment
    least = {"inputs": {"x": [0, 1]}, "outputs": list(simulator.get("patterns", ["y"]))}
    if simulator and not {"python", "command", "steps"} & set(simulator):
        fragment = fragment | {"simulator": simulator | {"command": ["solver"]}}
    return least | fragment


@pytest.mark.parametrize(
    "text",
    [
        pytest.param(block["text"], id=f"{name_of(page)}-{number}")
        for page in PAGES
        for number, block in enumerate(blocks(page), start=1)
        if block["kind"] == "toml" and not block["mark"].startswith("file:")
    ],
)
def test_an_unsaved_toml_block_is_a_definition_or_a_part_of_one(text):
    table = completed(tomllib.loads(text))
    definition = krigflow.Definition(**table, base=ROOT / "examples" / "extend")
    assert definition.method.outputs == tuple(table.get("outputs", definition.outputs))  # checks the options


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []
