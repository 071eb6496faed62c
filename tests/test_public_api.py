"""Every public name explains itself, and its examples run."""

import doctest
import inspect
import re
from pathlib import Path

import numpy as np
import pytest

import krigflow

PUBLIC = {name: getattr(krigflow, name) for name in krigflow.__all__}
NEEDS_PREFECT = ("run", "resume", "report", "exclude", "rerun", "evaluate")


def examples_of(name):
    own = doctest.DocTestFinder().find(PUBLIC[name], globs={"krigflow": krigflow, "np": np})
    return [each for each in own if each.examples]


@pytest.mark.parametrize("name", [name for name, each in PUBLIC.items() if inspect.isfunction(each)])
def test_a_function_documents_every_parameter_its_result_and_an_example(name):
    text = inspect.getdoc(PUBLIC[name])
    described = text.partition("Parameters\n---")[2].partition("Returns\n---")[0]
    assert [each for each in inspect.signature(PUBLIC[name]).parameters if each not in described] == []
    assert "Returns\n---" in text and examples_of(name)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.system] if name in NEEDS_PREFECT else [])
        for name in PUBLIC
        if examples_of(name)
    ],
)
def test_examples_give_what_they_show(name, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    if name in NEEDS_PREFECT:
        request.getfixturevalue("server")
    runner = doctest.DocTestRunner()
    assert sum(runner.run(each).failed for each in examples_of(name)) == 0


def test_the_api_page_lists_every_public_name():
    page = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"^::: krigflow\.(\w+)$", page, re.M)) == sorted(PUBLIC)
