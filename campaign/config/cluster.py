"""The `[cluster]` table. What needs Dask to be checked is in `executors/dask/checks.py`."""

import datetime
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, JsonValue, field_validator, model_validator

from ...errors import InputError, suggest
from .durations import Seconds

KINDS = ("local", "slurm", "pbs", "sge", "lsf")
DISPATCHES = ("dask", "jobs")

_Count = Annotated[int, Field(ge=1, le=10**7, strict=True)]


class ClusterSpec(BaseModel):
    """A kind of cluster, or the address of a running Dask scheduler. Other keys go to Dask."""

    model_config = ConfigDict(extra="allow", frozen=True)
    __pydantic_extra__: dict[str, JsonValue]  # they are kept in campaign.json

    kind: str | None = None
    address: str | None = None
    start_timeout: Seconds | None = None
    dispatch: str = "dask"
    ranks: _Count | None = None
    nodes: _Count | None = None
    max_jobs: _Count | None = None
    poll_interval: Seconds | None = None

    @model_validator(mode="before")
    @classmethod
    def _as_dask_spells_them(cls, table: Any) -> Any:
        """The table with underscores in its keys, and times of day as text.

        Dask's own files write keys with hyphens, and TOML reads a bare 02:00:00 as a time of day.
        """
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

    @field_validator("dispatch")
    @classmethod
    def _known_dispatch(cls, dispatch: str) -> str:
        if dispatch.lower() not in DISPATCHES:
            raise InputError(f"there is no dispatch '{dispatch}'. {suggest(dispatch, DISPATCHES)}")
        return dispatch.lower()

    @model_validator(mode="after")
    def _kind_or_address(self) -> Self:
        if (self.kind is None) == (self.address is None):
            raise InputError(f"give either kind ({', '.join(KINDS)}) or address.")
        return self

    @model_validator(mode="after")
    def _keys_fit_kind(self) -> Self:
        queue_keys = {'dispatch = "jobs"': self.dispatch == "jobs", "ranks": self.ranks, "nodes": self.nodes}
        for key, given in queue_keys.items():
            if given and self.kind in (None, "local"):
                raise InputError(f"{key} needs a job queue: set kind to one of {', '.join(KINDS[1:])}.")
        for key in ("max_jobs", "poll_interval"):
            if getattr(self, key) is not None and self.dispatch != "jobs":
                raise InputError(f'{key} goes with dispatch = "jobs".')
        return self

    @property
    def options(self) -> dict[str, Any]:
        """The keys meant for Dask."""
        return dict(self.model_extra or {})

    @property
    def job_options(self) -> dict[str, Any]:
        """The keys that describe a queue's job."""
        return self.options | self.model_dump(include={"ranks", "nodes"}, exclude_none=True)
