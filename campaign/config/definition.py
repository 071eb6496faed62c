"""What a campaign is asked to do: the validated form of a TOML file, a built-in name or Python values."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from pydantic import (
    Field,
    ValidationError,
    model_validator,
)

from ... import limits
from ...errors import InputError, suggest
from ...learning.strategies import (
    default_strategy,
)
from .concerns import CommandRequest, ExecutionSpec, Key, MethodSpec
from .shorthand import expand_shorthand
from .validation import check_placement, explain

RESERVED_NAMES = ("id", "iteration", "status")


class Definition(CommandRequest, ExecutionSpec, MethodSpec):
    """What a campaign is asked to do. `krigflow.run` takes one, or the same keys directly.

    Parameters
    ----------
    **values
        The keys of a definition file, which docs/definition.md lists; `inputs` and `outputs` are required.
        `simulator` may be a function, `strategy` a `Strategy`, and `model` a subclass of `Model`.

    Raises
    ------
    InputError
        With a line for each mistake.

    Examples
    --------
    >>> krigflow.Definition(inputs={"span": [1, 5], "depth": [0.1, 0.3]}, outputs=["sag"]).evaluation_budget
    40
    """

    # No keys of a file: the file that was read, and the keys and options that it set.
    source: Path | None = Field(None, exclude=True)
    from_file: frozenset[str] = Field(frozenset(), exclude=True)

    def __init__(self, **values: Any) -> None:
        check_placement(values, type(self))
        try:
            super().__init__(**expand_shorthand(values))
        except ValidationError as error:
            raise InputError(explain(error, type(self))) from None
        if "strategy" not in self.model_fields_set:  # it stays unset, and so follows a change of goal
            vars(self)["strategy"] = default_strategy(self.goal)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._check_names()
        self._check_sizes()
        _ = self.space  # parses the constraints
        if self.goal and not self.goal.name:  # a user's class is imported only to run or answer it
            _ = self.parsed_goal
        for output in self.target_error if isinstance(self.target_error, dict) else ():
            if output not in self.outputs:
                raise InputError(f"target_error names no output '{output}'. {suggest(output, self.outputs)}")
            if output in self.unmodelled:
                raise InputError(f"target_error names '{output}', which has model = false.")
        return self

    def _check_names(self) -> None:
        names = [*(variable.name for variable in self.inputs), *self.constants, *self.results]
        if not self.free_inputs:
            raise InputError("every input is a constant; give at least one a range.")
        for name in names:
            if not name.strip():
                raise InputError("an input or output has an empty name.")
            if name.lower() in RESERVED_NAMES:
                raise InputError(f"'{name}' is a column that krigflow writes itself; choose another name.")
            if names.count(name) > 1:
                raise InputError(f"'{name}' is used twice; give each input and output its own name.")

    def _check_sizes(self) -> None:
        if self.point_budget > limits.MAX_POINTS:
            raise InputError(
                f"the budget asks for {self.point_budget:,} points, and the limit is {limits.MAX_POINTS:,}."
            )
        if self.evaluation_budget > limits.MAX_EVALUATIONS:
            raise InputError(f"the limit is {limits.MAX_EVALUATIONS:,} evaluations; lower replicates.")
        if self.initial is not None and self.initial > self.point_budget:
            raise InputError(
                f"initial ({self.initial}) is more than the {self.point_budget} points that the budget "
                "buys; lower initial or raise the budget."
            )

    @classmethod
    def keys_that_are(cls, kind: Key) -> list[str]:
        """The names of the keys that are of this kind."""
        fields = cls.model_fields.items()
        return [
            name for name, field in fields if any(isinstance(m, Key) and kind in m for m in field.metadata)
        ]

    @property
    def batch_points(self) -> int | None:
        """The points to choose in each iteration; None leaves it to the strategy."""
        if self.batch is None and self.workers is not None:
            return math.ceil(self.workers / self.replicates)
        return self.batch

    @property
    def request(self) -> CommandRequest:
        """The keys that hold for one command only."""
        return CommandRequest(**{key: getattr(self, key) for key in CommandRequest.model_fields})

    def without_request(self) -> Self:
        """A copy for the campaign to keep, without the keys that hold for one command only."""
        return self.model_copy(update=dict(CommandRequest()))

    def replace(self, changes: Mapping[str, Any]) -> Self:
        """A validated copy with some keys changed."""
        given = {name: getattr(self, name) for name in self.model_fields_set | {"base"}}
        if isinstance(changes.get("inputs"), Mapping):
            given.pop("constants", None)  # they are part of that table
        if isinstance(changes.get("simulator"), Mapping) and "valid_if" in changes["simulator"]:
            given.pop("valid_if", None)
        return type(self)(**{**given, **changes})
