"""Options that several commands share."""

import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def key_values(_: click.Context, __: click.Parameter, pairs: tuple[str, ...]) -> dict[str, Any] | None:
    options = {}
    for pair in pairs:
        key, equals, text = pair.partition("=")
        if not equals:
            raise click.BadParameter(f"write KEY=VALUE, not '{pair}'.")
        try:
            options[key.strip()] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            options[key.strip()] = text.strip()
    return options or None


def _import_model(_: click.Context, __: click.Parameter, reference: str | None) -> None:
    if reference is not None:
        from ..models.registry import model_class

        model_class(reference)  # which registers it


def _use_encoding(_: click.Context, __: click.Parameter, name: str | None) -> None:
    if name is not None:
        from ..tables.decoding import use_encoding

        use_encoding(name)


def _number_or_none(text: str) -> float | str:
    return text if text.strip().lower() == "none" else float(text)


def _all_of(*decorators: Decorator) -> Decorator:
    def apply(command: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


campaign_folder = click.argument("folder", metavar="DIR", type=lambda text: Path(text).expanduser())
saved_model = _all_of(
    click.argument("source", metavar="DIR|model.json", type=click.Path(path_type=Path)),
    click.option(
        "--model",
        metavar="FILE.py:CLASS",
        expose_value=False,
        callback=_import_model,
        help="Import this class of yours, if a model.json needs it.",
    ),
)
new_folder = click.option(
    "--dir", "folder", type=click.Path(path_type=Path), help="The campaign folder.  [default: NAME.campaign]"
)
budget = click.option(
    "--budget", type=int, help="Evaluations in all, failed ones too.  [default: 20 per input]"
)
workers = click.option("--workers", type=int, help="Simulations at once.  [default: the cores]")
encoding = click.option(
    "--encoding",
    metavar="NAME",
    expose_value=False,
    callback=_use_encoding,
    help="Of text files that are not Unicode, such as cp1251.  [default: detected]",
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
detach = click.option(
    "--detach", is_flag=True, help='With dispatch = "jobs": collect, refit, fill the queue, and exit.'
)
seed = click.option("--seed", type=int, help="Fixes every random choice.  [default: 0]")
model = _all_of(
    click.option(
        "--model",
        metavar="NAME",
        help="auto, kriging, universal, robust, blind, stochastic, rbf or FILE.py:CLASS.  [default: auto]",
    ),
    click.option(
        "--option",
        "model_options",
        metavar="KEY=VALUE",
        multiple=True,
        callback=key_values,
        help="An option of the model, as in a [model] table.",
    ),
)
update = _all_of(
    click.option(
        "--update",
        is_flag=True,
        default=None,
        help="Take a changed definition into the folder, keeping its runs.",
    ),
    click.option(
        "--keep-values",
        metavar="OUTPUT",
        multiple=True,
        callback=lambda _, __, names: names or None,
        help="With --update: this output means what it did, so keep values that cannot be read again.",
    ),
)
method = _all_of(
    click.option("--initial", type=int, help="Points in the first design.  [default: 2 per input]"),
    seed,
    click.option(
        "--strategy",
        metavar="NAME",
        help="hkm-hs, imse, mmse, ame, lhd or FILE.py:CLASS.  [default: the goal's own, or hkm-hs]",
    ),
    model,
    click.option("--replicates", type=int, help="Runs of each point, for a noisy simulator.  [default: 1]"),
    click.option(
        "--screening-threshold",
        type=float,
        help="hkm-hs runs both candidates if they correlate less than this.  [default: 0.001]",
    ),
    click.option(
        "--existing",
        metavar="TABLE",
        multiple=True,
        callback=lambda _, __, tables: tables or None,
        help="Start from the results in this table, or campaign folder.",
    ),
    update,
)
pace = _all_of(
    budget,
    workers,
    click.option(
        "--batch", type=int, help="Points per iteration.  [default: --workers if given, else 1 or 2]"
    ),
    click.option("--asynchronous/--synchronous", default=None, help="Refill each worker as it frees."),
    click.option("--max-time", metavar="TIME", help="Pause after about this long: 900, 45m or 8h."),
    click.option(
        "--target-error",
        type=_number_or_none,
        metavar="FLOAT",
        help="Stop once RMSE / standard deviation stays under this.",
    ),
    click.option(
        "--keep-both",
        is_flag=True,
        default=None,
        help="Mix the runs of a changed simulator with the older ones.",
    ),
    encoding,
)
