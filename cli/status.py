"""`krigflow status`."""

import json
from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from . import options

if TYPE_CHECKING:
    from ..executors.jobs.listing import JobStatus


@click.command()
@options.campaign_folder
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def status(folder: Path, as_json: bool) -> None:
    """Show where a campaign stands."""
    from ..campaign.status import read_status
    from ..campaign.storage.folder import Campaign
    from ..executors.jobs.checks import uses_jobs
    from ..executors.jobs.listing import read_jobs
    from .summary import overview

    campaign = Campaign.open(folder)
    found = read_status(campaign)
    jobs, trouble = read_jobs(campaign.path)
    if trouble:
        click.echo(f"Warning: {trouble}. The jobs are shown as the folder last knew them.", err=True)
    if as_json:
        more = {"jobs": [asdict(job) for job in jobs]} if jobs or uses_jobs(campaign.definition) else {}
        click.echo(json.dumps(asdict(found) | more, indent=2, default=str))
    else:
        counts, heading, steps = overview(found).partition("\nNext:")
        click.echo("\n".join([counts, *_job_lines(jobs)]) + heading + steps)


def _job_lines(jobs: "list[JobStatus]") -> list[str]:
    from ..campaign.config.durations import format_duration

    if not jobs:
        return []
    states = Counter(job.state for job in jobs)
    rows = [("evaluation", "job", "state", "age", "")]
    rows += [(str(j.evaluation), j.job_id or "?", j.state, format_duration(j.age), j.reason) for j in jobs]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        f"Jobs: {', '.join(f'{count} {state}' for state, count in states.most_common())}.",
        *("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows),
    ]


COMMANDS = (status,)
