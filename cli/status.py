"""The command that shows where a campaign and its queue jobs stand: `status`."""

import json
from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ..display import text_table
from . import options

if TYPE_CHECKING:
    from ..executors.jobs.listing import JobStatus


@click.command()
@options.campaign_folder
@options.as_json
@click.option("--details", is_flag=True, help="Also load the model, and say what was fitted to each output.")
def status(folder: Path, as_json: bool, details: bool) -> None:
    """Show where a campaign stands."""
    from ..campaign.status import read_status
    from ..campaign.storage.folder import Campaign
    from ..executors.jobs.checks import uses_jobs
    from ..executors.jobs.listing import read_jobs
    from .summary import overview, summary

    campaign = Campaign.open(folder)
    found = read_status(campaign)
    jobs, trouble = read_jobs(campaign.path)
    if trouble:
        click.echo(f"Warning: {trouble}. The jobs are shown as the folder last knew them.", err=True)
    if as_json:
        more = {"jobs": [asdict(job) for job in jobs]} if jobs or uses_jobs(campaign.definition) else {}
        click.echo(json.dumps(asdict(found) | more, indent=2, default=str))
    else:
        counts, heading, steps = (summary(found, details=True) if details else overview(found)).partition(
            "\nNext:"
        )
        click.echo("\n".join([counts, *_job_lines(jobs)]) + heading + steps)


def _job_lines(jobs: "list[JobStatus]") -> list[str]:
    from ..campaign.config.durations import format_duration

    if not jobs:
        return []
    states = Counter(job.state for job in jobs)
    rows = [(j.evaluation, j.job_id or "?", j.state, format_duration(j.age), j.reason) for j in jobs]
    return [
        f"Jobs: {', '.join(f'{count} {state}' for state, count in states.most_common())}.",
        *text_table(("evaluation", "job", "state", "age", ""), rows),
    ]


COMMANDS = (status,)
