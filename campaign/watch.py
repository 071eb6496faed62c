"""Warnings about a campaign's results, given as they arrive and while there is budget left to save."""

import logging
import threading
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

from .storage.ledger import Ledger
from .storage.observations import absurd_advice, absurd_results, dataset_of, missing_output_advice
from .storage.records import Evaluation
from .table_shapes import odd_tables
from .unvarying import has_two_points, unvarying_advice

logger = logging.getLogger("krigflow")

_RECENT_RUNS = 100  # that a new result is first compared with, so that recording it stays quick


class Watch:
    """Looks at results once the ledger has them, and says each thing once. Thread-safe."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self._definition = ledger, ledger.definition
        self._guard = threading.Lock()
        self._recent = deque(ledger.ended(), maxlen=_RECENT_RUNS)
        self._missing_said = 0
        self._absurd_said: set[int] = set()
        self._has_compared = False
        self._odd_said: set[tuple[str, int]] = set()

    def see(self, evaluations: Sequence[Evaluation]) -> None:
        """Warn of outputs that are often missed, of absurd or unvarying results, and of odd tables."""
        with self._guard:
            sentences = self._missing(evaluations) + self._absurd(evaluations) + self._unvarying()
            sentences += self._odd_tables(evaluations)
            self._recent.extend(evaluations)
        for sentence in sentences:
            logger.warning("%s", sentence)

    def _missing(self, new: Sequence[Evaluation]) -> list[str]:
        if not any(each.outcome.unread and not each.ok for each in new):
            return []
        advice = missing_output_advice(self._definition, self._ledger.ended())
        unsaid, self._missing_said = advice[self._missing_said :], len(advice)
        return unsaid

    def _absurd(self, new: Sequence[Evaluation]) -> list[str]:
        definition, ledger = self._definition, self._ledger
        if not absurd_results(definition, dataset_of(definition, [*self._recent, *new])):
            return []
        found = absurd_results(definition, ledger.data())
        unsaid = [each for each in found if not self._absurd_said.issuperset(each.ids)]
        self._absurd_said.update(id_ for each in found for id_ in each.ids)
        return [absurd_advice(each, ledger.campaign.path) for each in unsaid]

    def _odd_tables(self, new: Sequence[Evaluation]) -> list[str]:
        if not any(each.outcome.findings.tables for each in new):
            return []
        sentences = []
        for odd in odd_tables(self._definition, self._ledger.ended()):
            if unsaid := [id_ for id_ in odd.ids if (odd.table, id_) not in self._odd_said]:
                self._odd_said.update((odd.table, id_) for id_ in unsaid)
                sentences.append(replace(odd, ids=unsaid).advice(self._ledger.campaign.path))
        return sentences

    def _unvarying(self) -> list[str]:
        if self._has_compared or not has_two_points(ended := self._ledger.ended()):
            return []
        self._has_compared = True
        return unvarying_advice(self._definition, ended)
