"""A study of an awk solver, run by the campaign's own steps but without Prefect, so that it is quick."""

import math
import threading
from contextlib import closing

from krigflow.campaign.config.concerns import CommandRequest
from krigflow.campaign.config.sources import resolve_definition
from krigflow.campaign.driver import Driver, StopSignal
from krigflow.campaign.exchange.ask import plan_points
from krigflow.campaign.planning import settle
from krigflow.campaign.simulator import simulator_of
from krigflow.campaign.start_or_resume import open_ledger
from krigflow.campaign.storage.folder import Campaign
from krigflow.campaign.storage.receipts import evaluate_once

DEFINITION = r"""
outputs = ["sag"]
model = "kriging"
strategy = "mmse"
budget = 60

[inputs]
span = [1.0, 2.0]
load = [0.0, 1.0]
modulus = 2

[simulator]
command = ["awk", "-f", "deck.awk"]
templates = ["deck.awk"]

[simulator.patterns]
sag = 'SAG (\S+)'
"""
DECK = """BEGIN {
    span = {{ span }}; load = {{ load }}; modulus = {{ modulus }}
    printf "SAG %.15g\\nMASS %.15g\\n", (span * span + sin(2 * load)) / modulus, 3 * span
    if (load < 0.5) printf "MARGIN %.15g\\n", 1 - load
    print span, load >> "CALLS"
}
"""


def sag(span, load, modulus=2):
    return (span * span + math.sin(2 * load)) / modulus


class Rod:
    def __init__(self, home):
        self.file, self.deck, self.log = home / "rod.toml", home / "deck.awk", home / "calls.txt"
        self.folder = home / "rod.campaign"
        self.file.write_text(DEFINITION)
        self.deck.write_text(DECK.replace("CALLS", str(self.log)))

    def edit(self, *pairs, deck=False):
        """Replace each old text by the new one that follows it."""
        path = self.deck if deck else self.file
        text = path.read_text()
        for old, new in zip(pairs[::2], pairs[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        path.write_text(text)

    def open(self, **settings):
        return open_ledger(self.folder, resolve_definition(self.file, settings))

    def run(self, count=0, **settings):
        """Run what is pending, and `count` more points."""
        with self.open(**settings) as ledger, closing(simulator_of(ledger.definition)) as simulator:
            if count:
                plan_points(ledger, count)
            driver = Driver(ledger, simulator, StopSignal(), CommandRequest())
            for run in ledger.pending():
                inputs = ledger.definition.space.values(run.x)
                driver.record([evaluate_once(simulator, self.folder, run, inputs, threading.Event())])
            settle(ledger)
        return self

    def update(self, *pairs, count=0):
        self.edit(*pairs)
        return self.run(count, update=True)

    @property
    def campaign(self):
        return Campaign.open(self.folder)

    @property
    def calls(self):
        return self.log.read_text().splitlines() if self.log.exists() else []

    def rows(self):
        """The inputs, constants and results of every run on record, by id."""
        campaign = self.campaign
        space, constants = campaign.definition.space, campaign.definition.constants
        ended = campaign.evaluations(with_excluded=True)
        return {each.run.id: constants | space.values(each.run.x) | each.outcome.outputs for each in ended}
