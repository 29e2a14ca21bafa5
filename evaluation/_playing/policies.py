"""Policies and storage methods by name."""

import importlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rstormr_env import as_storage
from rstormr_env._arranging import METHODS, Method
from rstormr_env._envs import FIRST_TASK, check_policy, is_agent
from rstormr_env._support import name_of, one_of

from .._tasks import LINEUPS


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


def _made(name: Any, found: Any) -> Any:
    if isinstance(found, type) or (callable(found) and not hasattr(found, "predict")):
        try:
            found = found()
        except Exception as error:
            raise ValueError(f"making policy {name!r} raised {error!r}") from error
    if not callable(getattr(found, "predict", None)):
        raise ValueError(f"policy {name!r} has no predict method")
    return found


def _saved_agent(name: str | Path, network: Sequence[Any] = ()) -> Any:
    """Load the agent of this name or path, if there is one. It picks its own `network` by name."""
    if all(name not in one.agents for one in LINEUPS.values()) and not Path(name).exists():
        return None
    from rstormr_agents import load
    from rstormr_agents._training import read_agent

    if not (network and (wanted := read_agent(name)[2].get("network"))):
        return load(name)
    # A lone class of another name may have been renamed, and its outputs then show whether it was.
    fitting = [one for one in network if name_of(one) == wanted or len(network) == 1]
    if len(fitting) > 1:
        raise ValueError(f"{name} was trained with {wanted!r}, and two networks have that name")
    return load(name, network=fitting[0] if fitting else None)


def find_policy(
    policy: Any, task: str = FIRST_TASK, network: Sequence[Any] = (), wrapped: bool = False
) -> Any:
    """Get a policy for the task, given one, its name, or a function that makes one."""
    found, lineup = policy, LINEUPS[task]
    if isinstance(policy, str) and policy in lineup.scripted:
        return lineup.scripted[policy]()
    others = [name for name, one in LINEUPS.items() if policy in (*one.scripted, *one.agents)]
    if others and task not in others and not Path(policy).exists():
        raise ValueError(
            f"{policy} is a {others[0]} policy, and can't play {task}; "
            f"set the task to {others[0]}, or choose from "
            f"{', '.join([*lineup.scripted, *lineup.agents])}"
        )
    if isinstance(policy, str | Path) and (found := _saved_agent(policy, network)) is None:
        if ":" not in str(policy):
            raise ValueError(
                f"unknown policy {str(policy)!r} for {task}; choose from "
                f"{', '.join([*lineup.scripted, *lineup.agents])}, a run's folder, or module:name"
            )
        found = import_named(str(policy))
    found = _made(policy, found)
    check_policy(f"the task is set to {task}, so a policy", found, task, wrapped)
    return found


def is_ours(policy: Any, task: str) -> bool:
    """Whether it is one of the task's scripted policies or shipped agents."""
    lineup = LINEUPS[task]
    shipped = is_agent(policy) and policy.name in lineup.agents
    return shipped or type(policy) in lineup.scripted.values()


def find_storage(name: str, lookahead: Any = ..., network: Sequence[Any] = ()) -> Method:
    """Get a storage method, given its name or a storage policy's. `lookahead` is for a policy."""
    lineup = LINEUPS["storage"]
    if name in METHODS:
        return name
    if name in lineup.scripted:
        return as_storage(lineup.scripted[name](), lookahead, name)
    if (agent := _saved_agent(name, network)) is not None:
        return as_storage(agent, lookahead)
    if ":" not in name:
        known = [*METHODS, *lineup.scripted, *lineup.agents]
        one_of("storage", name, known, "a run's folder, or module:name")
    found = import_named(name)
    return as_storage(_made(name, found), lookahead, name) if hasattr(found, "predict") else found
