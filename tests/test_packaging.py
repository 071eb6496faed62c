import ast
import shutil
import subprocess
import sys
import tomllib
import zipfile
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
LAYERS = [path.parent.name for path in ROOT.glob("*/__init__.py") if path.parent.name != "benchmarks"]


def source_files():
    in_layers = (path for layer in LAYERS for path in (ROOT / layer).rglob("*"))
    found = [*ROOT.glob("*.py"), ROOT / "py.typed", *in_layers]
    return {path.relative_to(ROOT) for path in found if path.is_file() and "__pycache__" not in path.parts}


@pytest.mark.system
def test_the_wheel_holds_every_source_file_and_nothing_else(tmp_path):
    copy = tmp_path / "checkout"
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "build", "*.egg-info", "*.campaign"))
    command = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, copy]
    subprocess.run(command, check=True, capture_output=True, cwd=tmp_path)
    (wheel,) = tmp_path.glob("*.whl")
    held = {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name}
    assert held == {f"krigflow/{path}" for path in source_files()}


def imported_packages(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.split(".")[0]


def test_every_import_is_declared_and_locked():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    requirements = project["dependencies"] + project["optional-dependencies"]["cluster"]
    declared = {canonicalize_name(Requirement(text).name) for text in requirements}
    locked = {line.split("==")[0] for line in (ROOT / "requirements.lock").read_text().splitlines()}
    imported = {
        name for path in source_files() if path.suffix == ".py" for name in imported_packages(ROOT / path)
    }
    providers = packages_distributions()
    undeclared = {
        name
        for name in imported - sys.stdlib_module_names
        if not declared & {canonicalize_name(each) for each in providers.get(name, [name])}
    }
    assert not undeclared
    assert declared <= locked


@pytest.mark.system
def test_nothing_outside_the_dask_folder_needs_an_extra_to_be_imported(tmp_path):
    program = """
import importlib, pkgutil, sys, krigflow
sys.modules.update(dict.fromkeys(["dask", "dask_jobqueue", "distributed", "pandas"]))
for folder in ("cli", "flows", "tasks", "executors.jobs", "analysis", "campaign"):
    for module in pkgutil.iter_modules(importlib.import_module(f"krigflow.{folder}").__path__):
        importlib.import_module(f"krigflow.{folder}.{module.name}")
"""
    result = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


@pytest.mark.system
def test_modelling_needs_no_prefect(tmp_path):
    program = """
import sys, krigflow
assert "numpy" not in sys.modules
for name in set(krigflow.__all__):
    getattr(krigflow, name)
learner = krigflow.Learner([(0, 1)], model="kriging")
X = learner.ask(4)
learner.tell(X, X[:, 0] ** 2)
learner.surrogate().predict(learner.ask(1))
assert "prefect" not in sys.modules
"""
    result = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
