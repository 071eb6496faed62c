"""The commands that keep a server up: `ui` and `serve`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..wording import quoted
from . import options

if TYPE_CHECKING:
    from ..flows.runtime.ui import Site

_port = click.option(
    "--port", type=click.IntRange(0, 65535), help="Of the UI, on 127.0.0.1.  [default: 4200, or a free one]"
)


@click.command()
@_port
def ui(port: int | None) -> None:
    """Watch past and present runs in the Prefect UI."""
    from ..flows.runtime.ui import show_ui

    def announce(site: "Site") -> None:
        if site.server is None:
            click.echo(f"Runs are recorded by the configured Prefect server. Its UI is at {site.url}")
        else:
            click.echo(f"The Prefect UI is at {site.url}")
            click.echo("Ctrl-C closes it; campaigns go on without it.", err=True)

    show_ui(port, announce)


@click.command()
@click.argument("source", metavar="PROBLEM|FILE.toml")
@click.option("--cron", required=True, metavar="LINE", help="When to run: '0 22 * * *' is daily at 22:00.")
@click.option(
    "--timezone", metavar="ZONE", help="Of the cron line, as Europe/Paris.  [default: this machine's]"
)
@options.new_folder
@options.pace
@options.method
@options.detach
@_port
def serve(
    source: str,
    cron: str,
    timezone: str | None,
    folder: Path | None,
    port: int | None,
    detach: bool,
    **settings: Any,
) -> None:
    """Run a campaign on a schedule, resuming it each time."""
    from ..campaign.config.sources import choose_folder, resolve_definition

    definition = resolve_definition(source, settings)
    place = choose_folder(definition, folder)

    from ..flows.runtime.cron import read_schedule

    schedule, due = read_schedule(cron, timezone)

    def announce(site: "Site", deployment: str) -> None:
        click.echo(f"Serving {quoted(place)} as the deployment {deployment}.")
        click.echo(f"The first run is due at {due:%Y-%m-%d %H:%M} ({schedule.timezone}).")
        click.echo(f"The Prefect UI is at {site.url}")
        click.echo("Keep this command running; Ctrl-C ends the schedule.", err=True)

    from ..flows.runtime.serving import serve_campaign

    serve_campaign(definition, place, settings, schedule, port, announce, detach=detach)


COMMANDS = (ui, serve)
