"""Rewriting a folder's datasets as a whole: for a newer format, or for a changed definition."""

import logging
from collections.abc import Sequence
from pathlib import Path

from ...files import write_atomically
from .folder import FORMAT_VERSION, Campaign
from .ledger import Ledger
from .parquet import ParquetStore
from .records import Evaluation, Iteration
from .transaction import MODEL, replacing

logger = logging.getLogger("krigflow")


def write_contents(
    draft: Path, campaign: Campaign, iterations: Sequence[Iteration], evaluations: Sequence[Evaluation]
) -> None:
    """Write the manifest and both datasets of `campaign` into a transaction's draft."""
    store = ParquetStore(draft, campaign.schema)
    store.prepare()
    for iteration in iterations:
        store.write_iteration(iteration)
    ended = {each.run.id: each for each in evaluations}
    store.write_evaluations(ended, ended)
    campaign.write_manifest(draft)


def migrate(old: Campaign) -> None:
    """Rewrite a folder of an older format in the present one.

    Each version adds columns, and every file of a dataset must have them. Receipts and models stay valid.
    """
    evaluations = Ledger(old).ended(with_excluded=True)
    with replacing(old.path, f"format-{old.version}") as draft:
        write_contents(draft, old, old.store.read_iterations(), evaluations)
        if old.model_file.exists():
            write_atomically(draft / MODEL, old.model_file.read_bytes())
    logger.info("%s now has format_version %d, which earlier releases do not open.", old.path, FORMAT_VERSION)
