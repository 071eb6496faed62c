"""What every place where evaluations run offers."""

from typing import Protocol

from ..campaign.storage.records import Evaluation, Run


class Executor(Protocol):
    def evaluate(self, run: Run) -> Evaluation:
        """Block until the run ends. Raises `Interrupted` soon after the driver halts."""

    def close(self) -> None: ...
