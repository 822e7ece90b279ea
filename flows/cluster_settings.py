"""The `[cluster]` table of a config."""

from typing import Literal

from pydantic import BaseModel, ConfigDict


class Cluster(BaseModel):
    """Where the Dask workers come from."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    kind: Literal["local", "slurm", "address"] = "local"
    workers: int = 2
