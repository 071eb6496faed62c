"""Every public name explains itself, and its examples run."""

import doctest
import importlib
import inspect
import re
from pathlib import Path

import numpy as np
import pytest

import krigflow

PUBLIC = {name: getattr(krigflow, name) for name in krigflow.__all__}
NEEDS_PREFECT = ("run", "resume", "report", "exclude", "rerun", "evaluate", "audit")


def examples_of(name):
    own = doctest.DocTestFinder().find(PUBLIC[name], globs={"krigflow": krigflow, "np": np})
    return [each for each in own if each.examples]


def described_parameters(text):
    """The names that head the entries of a NumPy-style Parameters section, such as "low, high : float"."""
    section = re.search(r"^Parameters\n-+\n(.*?)(?=^\w[\w ]*\n-+$|\Z)", text, re.M | re.S)
    headings = re.findall(r"^(\S.*?)(?: :.*)?$", section[1] if section else "", re.M)
    return [name.strip().lstrip("*") for heading in headings for name in heading.split(",")]


def test_a_parameter_is_not_described_by_a_mention():
    text = "Parameters\n---\nlow, high : float\n    Of X.\n**options\n    n : int\n\nReturns\n---\ny : float"
    assert described_parameters(text) == ["low", "high", "options"]


@pytest.mark.parametrize("name", [name for name, each in PUBLIC.items() if inspect.isfunction(each)])
def test_a_function_documents_every_parameter_its_result_and_an_example(name):
    text = inspect.getdoc(PUBLIC[name])
    assert sorted(described_parameters(text)) == sorted(inspect.signature(PUBLIC[name]).parameters)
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
    assert sorted(re.findall(r"^::: krigflow\.(?:report\.page\.)?(\w+)$", page, re.M)) == sorted(PUBLIC)


def test_the_folder_of_the_report_does_not_hide_the_function():
    assert importlib.import_module("krigflow.report.plots") and inspect.isfunction(krigflow.report)
