"""The `[cluster]` table. What needs Dask to be checked is in `executors/dask/checks.py`."""

import datetime
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, JsonValue, field_validator, model_validator

from ...errors import InputError, suggest
from .durations import Seconds

KINDS = ("local", "slurm", "pbs", "sge", "lsf")


class ClusterSpec(BaseModel):
    """A kind of Dask cluster to start, or the address of a running one. Other keys go to Dask."""

    model_config = ConfigDict(extra="allow", frozen=True)
    __pydantic_extra__: dict[str, JsonValue]  # they are kept in campaign.json

    kind: str | None = None
    address: str | None = None
    start_timeout: Seconds | None = None

    @model_validator(mode="before")
    @classmethod
    def _as_dask_spells_them(cls, table: Any) -> Any:
        """Dask's own files write keys with hyphens, and TOML reads a bare 02:00:00 as a time of day."""
        if not isinstance(table, dict):
            return table
        return {
            str(key).replace("-", "_"): str(value) if isinstance(value, datetime.time) else value
            for key, value in table.items()
        }

    @field_validator("kind")
    @classmethod
    def _known_kind(cls, kind: str | None) -> str | None:
        if kind is not None and kind.lower() not in KINDS:
            raise InputError(f"there is no kind '{kind}'. {suggest(kind, KINDS)}")
        return kind and kind.lower()

    @model_validator(mode="after")
    def _kind_or_address(self) -> Self:
        if (self.kind is None) == (self.address is None):
            raise InputError(f"give either kind ({', '.join(KINDS)}) or address.")
        return self

    @property
    def options(self) -> dict[str, Any]:
        """The keys meant for Dask."""
        return dict(self.model_extra or {})
