"""Policies by name, and one way of calling everyone's `predict`."""

import importlib
import inspect
from pathlib import Path
from typing import Any

import numpy as np

from rstormr_baselines import BaseR, ImpR, ImpRPlus, RandomLegal, Rollout
from rstormr_env._support import Array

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


class Player:
    """A policy through one episode. Its `predict` gets whichever of SB3's arguments it takes."""

    def __init__(self, policy: Any, seed: int = 0) -> None:
        self._policy, self._state, self._first = policy, None, True
        parameters = inspect.signature(policy.predict).parameters
        takes_any = any(one.kind is one.VAR_KEYWORD for one in parameters.values())
        names = ("state", "episode_start", "deterministic", "action_masks")
        self._takes = [name for name in names if takes_any or name in parameters]
        self._shape = getattr(getattr(policy, "observation_space", None), "shape", None) or ()
        # SB3's own method would also reseed the user's environment and global generators.
        if hasattr(policy, "set_random_seed") and not hasattr(policy, "get_env"):
            policy.set_random_seed(seed)

    def act(self, observation: Array, mask: Array) -> Any:
        """The policy's action."""
        if self._shape == (observation.size,):  # trained under FlattenObservation
            observation = observation.ravel()
        offered = {
            "state": self._state,
            "episode_start": np.array([self._first]),
            "deterministic": True,
            "action_masks": mask.astype(np.bool_),
        }
        answer = self._policy.predict(observation, **{name: offered[name] for name in self._takes})
        action, self._state = answer if isinstance(answer, tuple) else (answer, None)
        self._first = False
        return np.asarray(action).item()
