"""The `[engine]` table of a config."""

from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict


class EngineSettings(BaseModel):
    """Which engine to use, and how."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    kind: Literal["ase", "pyscf", "files", "recorded"] = "ase"
    calculator: str | None = None
    options: dict[str, Any] = {}
    template: Path | None = None
    command: str | None = None
