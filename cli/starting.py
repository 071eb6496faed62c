"""The commands to start from: `init` and `problems`."""

import re
from importlib.resources import files
from pathlib import Path

import click

from ..errors import InputError
from ..wording import quoted

DEFAULT_NAME = "krigflow.toml"


@click.command()
@click.argument("path", metavar="[FILE.toml|DIR]", default=DEFAULT_NAME, type=click.Path(path_type=Path))
def init(path: Path) -> None:
    """Write a commented, working definition to start from."""
    definition = path if path.suffix == ".toml" else path / DEFAULT_NAME
    stem = re.sub(r"\W", "_", definition.stem)
    model = definition.with_name(f"{stem}_model.py")
    for target in (definition, model):
        if target.exists():
            raise InputError(f"{target} exists already. Name another file: krigflow init NAME.toml")
    templates = files(__package__) / "templates"
    text = (templates / "definition.toml").read_text()
    definition.parent.mkdir(parents=True, exist_ok=True)
    definition.write_text(
        text.replace("NAME_model", model.stem).replace("NAME.toml", definition.name), "utf-8"
    )
    model.write_text((templates / "model.py.txt").read_text())
    click.echo(f"Wrote {definition} and {model}.\nNext: krigflow run {quoted(definition)} --check")


@click.command()
@click.argument("name", required=False)
def problems(name: str | None) -> None:
    """List the built-in problems, or describe one."""
    from ..simulators.problems import PROBLEMS, get_problem

    if name is None:
        width = max(map(len, PROBLEMS))
        for each in PROBLEMS.values():
            click.echo(f"{each.name:<{width}}  {len(each.variables):>2} inputs  {each.description}")
        return
    problem = get_problem(name)
    click.echo(f"{problem.name}: {problem.description}\nInputs:")
    for variable in problem.variables:
        click.echo(f"  {variable.name}: {variable.low:g} to {variable.high:g} {variable.unit}".rstrip())
    click.echo("Outputs (a campaign learns the first by default):")
    for output in problem.outputs:
        click.echo(f"  {output} {problem.units.get(output, '')}".rstrip())


COMMANDS = (init, problems)
