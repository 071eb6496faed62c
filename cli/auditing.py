"""The command that checks a model's claims on fresh runs: `audit`."""

import json
import logging
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from ..limits import MAX_POINTS
from ..wording import quoted
from . import options
from .running import run_with_progress

logger = logging.getLogger("krigflow")


@click.command()
@options.campaign_folder
@click.option(
    "-n",
    "count",
    type=click.IntRange(0, MAX_POINTS),
    default=10,
    show_default=True,
    help="How many runs; 0 only shows the last audit.",
)
@options.workers
@options.detach
@options.as_json
def audit(folder: Path, count: int, detach: bool, as_json: bool, **settings: Any) -> None:
    """Check the model's claims on fresh random runs."""
    from ..campaign.audit import plan_audit, read_audit
    from ..campaign.storage.folder import Campaign
    from ..flows.requested import planned

    folder = folder.absolute()
    if count:
        definition, _ = planned(folder, settings, lambda ledger: plan_audit(ledger, count))
        if definition.simulator is not None:
            run_with_progress(definition, folder, detach=detach, command="audit")
    campaign = Campaign.open(folder)
    found, place = read_audit(campaign), quoted(folder)
    for sentence in campaign.surrogate().warnings:
        logger.warning("%s", sentence)
    click.echo(json.dumps(asdict(found), indent=2) if as_json else found.describe())
    if found.pending and campaign.definition.simulator is None:
        logger.info(
            "Run the points of `krigflow ask %s --pending`, and `tell` their results. Then: krigflow audit "
            "%s -n 0",
            *(place, place),
        )
    elif found.pending:
        logger.info("To go on: krigflow audit %s%s", place, " --detach" * detach)


COMMANDS = (audit,)
