"""Small campaigns for tests: on disk with a simulator that logs its calls, or driven by ask and tell."""

import json
import textwrap

from krigflow.campaign.config.definition import Definition
from krigflow.campaign.exchange.ask import plan_points
from krigflow.campaign.storage.folder import Campaign
from krigflow.campaign.storage.records import Evaluation
from krigflow.simulators.request import Outcome

SIMULATOR = """\
import json, math, os, pathlib, time
HERE = pathlib.Path(__file__).parent

def simulate({parameters}):
    call = dict(locals(), id=int(name) if (name := pathlib.Path.cwd().name).isdigit() else 0, pid=os.getpid())
    with open(HERE / "calls.jsonl", "a") as log:
        log.write(json.dumps(call) + "\\n")
    while (HERE / f"hold-{{call['id']}}").exists():
        time.sleep(0.02)
{body}
"""


def write_project(
    folder, body="return math.sin(4 * a) + b * b", top="", inputs=None, outputs=("y",), parameters=""
):
    """A definition and its simulator. A file named hold-ID keeps that evaluation running."""
    inputs = inputs or {"a": "[0, 1]", "b": "[0, 1]"}
    folder.mkdir(exist_ok=True)
    body = textwrap.indent(textwrap.dedent(body), "    ")
    (folder / "sim.py").write_text(SIMULATOR.format(parameters=parameters or ", ".join(inputs), body=body))
    model = "" if "model" in top else 'model = "kriging"'
    ranges = "\n".join(f"{name} = {form}" for name, form in inputs.items())
    (folder / "job.toml").write_text(
        f"outputs = {json.dumps(outputs)}\n{model}\n{textwrap.dedent(top)}\n"
        f'[inputs]\n{ranges}\n[simulator]\npython = "sim.py:simulate"\n'
    )
    return folder / "job.toml"


def calls(folder):
    log = folder / "calls.jsonl"
    return [json.loads(line) for line in log.read_text().split("\n")[:-1]] if log.exists() else []


def evaluations(folder):
    return Campaign.open(folder).evaluations() if (folder / "campaign.json").exists() else []


def points(folder):
    return [(each.run.id, each.run.iteration, each.run.x) for each in evaluations(folder)]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def plain_definition(**keys):
    return Definition(**{"inputs": {"a": [0, 1], "b": [0, 2]}, "outputs": ["y"], "model": "kriging", **keys})


def result_of(run, error=None):
    outputs = {} if error else {"y": run.x[0] ** 2 + run.x[1]}
    return Evaluation(run, Outcome(outputs, error, 100.0, 101.5, 1))


def advance(ledger, count):
    runs = plan_points(ledger, count)
    ledger.record([result_of(run) for run in runs])
    return runs
