"""OpenFOAM through the real command, against the theory of laminar flow in a pipe."""

import math
import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from krigflow.campaign.storage.folder import Campaign
from support.commands import krigflow

pytestmark = pytest.mark.system

STEPS = 'steps = [["blockMesh"], ["simpleFoam"]]'
LENGTH, DIAMETER, DENSITY = 0.4, 0.01, 1000


@pytest.fixture
def study(tmp_path):
    # OpenFOAM takes no path with a space in it.
    return shutil.copytree(Path(__file__).parents[2] / "examples" / "openfoam", tmp_path / "pipe")


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def check(study, expect=0):
    environment = os.environ | {"TMPDIR": str(study.parent)}
    return krigflow("run", "openfoam.toml", "--check", cwd=study, env=environment, expect=expect)


def campaign(study, budget):
    return krigflow("run", "openfoam.toml", "--budget", budget, "--dir", "out", cwd=study)


def make_diverge(study):
    edit(study / "case/system/fvSolution", "consistent yes", "consistent no")
    edit(study / "case/system/fvSolution", "U 0.9", "U 1")


def use_allrun(study, ending):
    """Hide the solver behind a script, with no check of its convergence."""
    script = study / "case" / "Allrun"
    script.write_text(
        '#!/bin/sh\ncd "${0%/*}"\n'
        f"blockMesh > log.blockMesh 2>&1\nsimpleFoam > log.simpleFoam 2>&1\n{ending}\n"
    )
    script.chmod(0o755)
    definition = study / "openfoam.toml"
    edit(definition, STEPS, 'command = ["./Allrun"]')
    for key in "require =", "valid_if =", "profile =", "outlet =":
        edit(definition, key, f"# {key}")


def wall_friction(speed, viscosity):
    """Poiseuille's friction, and that of the entrance.

    The entrance costs about 1.25 dynamic pressures, of which 2/3 speed up the core and the rest is friction.
    """
    entrance = (1.25 - 2 / 3) * DENSITY * speed**2 / 2 * math.pi * DIAMETER**2 / 4
    return 8 * math.pi * DENSITY * viscosity * speed * LENGTH + entrance


def test_every_run_of_a_campaign_agrees_with_poiseuille(study, server):
    result = campaign(study, 10)
    assert "Evaluation" not in result.stderr
    assert "Warning" not in result.stdout + result.stderr
    opened = Campaign.open(study / "out")
    assert [each.ok for each in opened.evaluations()] == [True] * 10
    for each in opened.evaluations():
        (speed, viscosity), outputs = each.run.x, each.outcome.outputs
        assert outputs["drag"] == pytest.approx(wall_friction(speed, viscosity), rel=0.015)
        radii = np.array(outputs["profile"].positions)
        assert radii == pytest.approx(np.arange(0.075, 1, 0.05), abs=0.002)
        assert outputs["profile"].values == pytest.approx(2 * speed * (1 - radii**2), abs=0.01 * speed)
        assert 0 < outputs["residual"] < 1e-6
    surrogate = opened.surrogate()
    assert list(surrogate.outputs) == ["drag", "profile"]


def test_a_good_log_raises_no_alarm(study):
    use_allrun(study, "")
    result = check(study)
    assert result.stderr == ""
    assert "trapFpe" in Path(re.search(r"kept in (.+)", result.stdout)[1], "log.simpleFoam").read_text()


def test_a_check_catches_a_death_behind_allrun(study):
    make_diverge(study)
    use_allrun(study, "exit 0")
    said = check(study, expect=1).stderr
    assert re.search(r"log.simpleFoam says .*sigFpe::sigHandler.*SIGFPE", said)
    assert re.search(r"drag = \S+e\+\d\d+, which is hardly", said)


def test_a_crash_names_its_signal_and_its_log(study):
    make_diverge(study)
    assert "step 2 of 2 (simpleFoam) was killed by SIGFPE" in check(study, expect=1).stderr
    use_allrun(study, "")
    said = check(study, expect=1).stderr
    assert re.search(r"Allrun exited with code 136.*SIGFPE", said)
    assert re.search(r"log.simpleFoam says .*sigFpe::sigHandler", said)


def test_the_first_of_two_errors_is_quoted(study):
    edit(study / "case/system/blockMeshDict", "(40 20 1)", "(40 20)")
    use_allrun(study, "")
    assert 'log.blockMesh says "--> FOAM FATAL' in check(study, expect=1).stderr


def test_a_template_that_misses_the_case_is_named(study, server):
    edit(
        study / "openfoam.toml",
        '["case/0/U.j2", "case/constant/transportProperties.j2"]',
        '{ "U" = "case/0/U.j2", "nu" = "case/constant/transportProperties.j2" }',
    )
    for template in (study / "case").rglob("*.j2"):
        template.with_suffix("").write_text(
            template.read_text().replace("{{ speed }}", "0.1").replace("{{ viscosity }}", "1e-5")
        )
    result = campaign(study, 4)
    assert result.stderr.count("gave the same") == 1
    assert "case/0/U.j2 (filled in as U)" in result.stderr
    assert "gave the same" in result.stdout


@pytest.mark.parametrize(("kept", "dropped"), [("require", "valid_if"), ("valid_if", "require")])
def test_a_run_that_stops_at_the_limit_of_iterations_fails(study, kept, dropped):
    edit(study / "case/system/controlDict", "500", "20")
    edit(study / "openfoam.toml", f"{dropped} =", f"# {dropped} =")
    assert kept in check(study, expect=1).stderr
