"""`krigflow status`."""

import json
from dataclasses import asdict
from pathlib import Path

import click

from . import options


@click.command()
@options.campaign_folder
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def status(folder: Path, as_json: bool) -> None:
    """Show where a campaign stands."""
    from ..campaign.status import read_status
    from ..campaign.storage.folder import Campaign
    from .summary import overview

    found = read_status(Campaign.open(folder))
    click.echo(json.dumps(asdict(found), indent=2, default=str) if as_json else overview(found))


COMMANDS = (status,)
