"""CalculiX through the real command, against beam theory."""

import math
import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from krigflow.campaign.storage.folder import Campaign
from support.commands import exported, krigflow

pytestmark = pytest.mark.system


@pytest.fixture
def case(tmp_path):
    return shutil.copytree(Path(__file__).parents[2] / "examples" / "calculix", tmp_path / "my case")


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def check(case, expect=0):
    environment = os.environ | {"TMPDIR": str(case.parent)}
    return krigflow("run", "calculix.toml", "--check", cwd=case, env=environment, expect=expect)


def beam_theory(length, depth, density):
    rigidity = 210000 * 30 * depth**3 / 12
    frequency = 1.8751041**2 / (2 * math.pi * length**2) * math.sqrt(rigidity / (density * 30 * depth))
    # The point nearest the clamp is the first of two Gauss points, and the outermost of five of Kronrod's.
    moment = 100 * length * (1 - (1 - 3**-0.5) / 40)
    stress = math.sqrt(6 / 7) * moment / (30 * depth**2 / 6)
    return {"deflection": 100 * length**3 / (3 * rigidity), "frequency": frequency, "stress": stress}


def test_every_run_of_a_campaign_agrees_with_beam_theory(case, server):
    result = krigflow("run", "calculix.toml", "--budget", 14, "--dir", "out", cwd=case)
    rows = exported(case / "out")
    assert [row["status"] for row in rows] == ["ok"] * 14
    assert "Evaluation" not in result.stderr
    assert any(len(repr(float(row["density"]))) > 20 for row in rows)
    for row in rows:
        expected = beam_theory(*(float(row[name]) for name in ("length", "depth", "density")))
        # The clamp of a solid section is a little stiffer than that of a beam.
        assert {name: float(row[name]) for name in expected} == pytest.approx(expected, rel=0.015)
    campaign, x = Campaign.open(case / "out"), np.linspace(0, 1, 41)
    for each in campaign.evaluations():
        tip = beam_theory(*each.run.x)["deflection"]
        shape = each.outcome.outputs["shape"]
        assert shape.positions == pytest.approx(x)
        assert shape.values == pytest.approx(tip * x**2 * (3 - x) / 2, abs=0.015 * tip)


def test_a_check_uses_long_numbers_and_shows_where_it_read(case):
    result = check(case)
    folder = Path(re.search(r"kept in (.+)", result.stdout)[1])
    text, number = re.search(
        r"frequency = (\S+), from cantilever.dat, line (\d+) \(number 1 of 3 matches\)", result.stdout
    ).groups()
    line = (folder / "cantilever.dat").read_text().splitlines()[int(number) - 1]
    assert text in line
    assert line.strip() in result.stdout
    assert re.search(r"density = \S{21} gave", result.stdout)
    assert re.search(r"Table nodes: 41 rows from cantilever.dat.*\n +node +ux +uy +uz\n +1 ", result.stdout)
    assert re.search(r"stress = \S+, from max\(abs\(stresses.sxx\)\)", result.stdout)
    assert result.stderr == ""


def test_a_check_warns_of_a_pattern_that_also_matches_a_later_table(case):
    edit(case / "calculix.toml", ', match = "first"', "")
    assert re.search(r"'frequency' has 3 matches.*another is 0\.1\d+E\+02 .*line 8", check(case).stderr)


def test_a_misspelt_keyword_fails_the_run_and_is_doubted_even_without_fail_on(case):
    edit(case / "cantilever.inp", "*CLOAD", "*CLAOD")
    assert re.search(r"fail_on: .* stdout.log, line \d+: \*WARNING in calinput", check(case, expect=1).stderr)
    edit(case / "calculix.toml", "fail_on", "# fail_on")
    warnings = check(case).stderr
    assert "Card image cannot be" in warnings
    assert "exactly 0 for deflection" in warnings


def test_a_format_that_is_too_long_for_ccx_gets_a_warning(case):
    edit(case / "cantilever.inp", "{{ density }}", "{{ density:.15e }}")
    assert "of which the solver reads 20 characters" in check(case).stderr
