"""Policies by name."""

import importlib
from pathlib import Path
from typing import Any

from rstormr_baselines import BaseR, ImpR, ImpRPlus, RandomLegal, Rollout

SCRIPTED = {
    "random": RandomLegal,
    "baser": BaseR,
    "impr": ImpR,
    "impr-plus": ImpRPlus,
    "rollout": Rollout,
}


def import_named(name: str) -> Any:
    """The object that `module:name` stands for."""
    module, _, path = name.partition(":")
    try:
        found = importlib.import_module(module)
        for attribute in path.split("."):
            found = getattr(found, attribute)
    except Exception as error:
        raise ValueError(f"can't import {name!r}: {type(error).__name__}: {error}") from error
    return found


def find_policy(policy: Any) -> Any:
    """An object with `predict`, given one, its name, or a function that makes one."""
    found = policy
    if isinstance(policy, str) and policy in SCRIPTED:
        return SCRIPTED[policy]()
    if isinstance(policy, str | Path):
        if policy == "ppo" or Path(policy).exists():
            from rstormr_agents import load

            return load(policy)
        if ":" not in str(policy):
            raise ValueError(
                f"unknown policy {str(policy)!r}; choose from {', '.join(SCRIPTED)}, ppo, "
                "a run's folder, or module:name"
            )
        found = import_named(str(policy))
    if isinstance(found, type) or (callable(found) and not hasattr(found, "predict")):
        try:
            found = found()
        except Exception as error:
            raise ValueError(f"making policy {policy!r} raised {error!r}") from error
    if not callable(getattr(found, "predict", None)):
        raise ValueError(f"policy {policy!r} has no predict method")
    return found
