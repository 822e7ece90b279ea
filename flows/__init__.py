"""Configs, flows and the command line. Each name is imported when it is first used."""

import importlib
from typing import Any

_HOMES = {
    "Config": "flows.config",
    "EngineError": "adapters.errors",
    "InputError": "adapters.errors",
    "QpmaError": "adapters.errors",
    "WaitingForFiles": "adapters.errors",
    "campaign_flow": "flows.prefect_flows",
    "load_config": "flows.config_loading",
    "reaction_flow": "flows.prefect_flows",
    "run": "flows.api",
    "run_campaign": "flows.campaign",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
