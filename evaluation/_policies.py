"""Finding policies and storage methods by name, and naming a policy that raises."""

import contextlib
import importlib
import sys
import sysconfig
import traceback
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from rstormr_env import as_storage
from rstormr_env._arranging import METHODS, StorageMethod
from rstormr_env._envs import FIRST_TASK, Predictor, check_policy, is_agent
from rstormr_env._support import name_of, on_torch_threads, one_of

from ._tasks import LINEUPS


class PolicyError(RuntimeError):
    """A policy raised, or gave an action outside the space. The message names the instance."""


def is_users_module(name: str | None) -> bool:
    """Whether a module is neither ours nor an installed library's."""
    libraries = tuple(map(sysconfig.get_path, ("stdlib", "purelib", "platlib")))
    if name is None or name.startswith("rstormr_") or name in sys.builtin_module_names:
        return False
    return not (getattr(sys.modules.get(name), "__file__", None) or "").startswith(libraries)


def _where(error: Exception) -> str:
    """Name the deepest line of the user's own code that the error passed through, if any."""
    for frame, line in reversed([*traceback.walk_tb(error.__traceback__)]):
        if is_users_module(frame.f_globals.get("__name__")):
            return f" ({Path(frame.f_code.co_filename).name}, line {line})"
    return ""


@contextlib.contextmanager
def naming_errors(policy: str, instance: str) -> Iterator[None]:
    """Let a policy play, and report anything that it raises by its name and the instance."""
    try:
        with on_torch_threads():
            yield
    except Exception as error:
        cause = f"{type(error).__name__}: {error}{_where(error)}"
        raise PolicyError(f"policy {policy!r} failed on {instance}: {cause}") from error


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


def _made(name: object, found: Predictor) -> Predictor:
    if isinstance(found, type) or (callable(found) and not hasattr(found, "predict")):
        try:
            found = found()
        except Exception as error:
            raise ValueError(f"making policy {name!r} raised {error!r}") from error
    if not callable(getattr(found, "predict", None)):
        raise ValueError(f"policy {name!r} has no predict method")
    return found


def _saved_agent(name: str | Path, network: Sequence[Callable] = ()) -> Predictor:
    """Load the agent of this name or path, if there is one. It picks its own `network` by name."""
    if all(name not in lineup.agents for lineup in LINEUPS.values()) and not Path(name).exists():
        return None
    from rstormr_agents import load
    from rstormr_agents._files import read_agent

    if not (network and (wanted := read_agent(name)[2].get("network"))):
        return load(name)
    # A lone class of another name may have been renamed, and its outputs then show whether it was.
    fitting = [kind for kind in network if name_of(kind) == wanted or len(network) == 1]
    if len(fitting) > 1:
        raise ValueError(f"{name} was trained with {wanted!r}, and two networks have that name")
    return load(name, network=fitting[0] if fitting else None)


def find_policy(
    policy: Predictor,
    task: str = FIRST_TASK,
    network: Sequence[Callable] = (),
    wrapped: bool = False,
) -> Predictor:
    """Get a policy for the task, given one, its name, or a function that makes one."""
    found, lineup = policy, LINEUPS[task]
    if isinstance(policy, str) and policy in lineup.scripted:
        return lineup.scripted[policy]()
    if isinstance(policy, str) and policy == "search" and not Path(policy).exists():
        from rstormr_agents import Search, load

        return Search(load(lineup.best))
    others = [name for name, other in LINEUPS.items() if policy in other.names]
    if others and task not in others and not Path(policy).exists():
        raise ValueError(
            f"{policy} is a {others[0]} policy, and can't play {task}; "
            f"set the task to {others[0]}, or choose from "
            f"{', '.join(lineup.names)}"
        )
    if isinstance(policy, str | Path) and (found := _saved_agent(policy, network)) is None:
        if ":" not in str(policy):
            raise ValueError(
                f"unknown policy {str(policy)!r} for {task}; choose from "
                f"{', '.join(lineup.names)}, search, a run's folder, or module:name"
            )
        found = import_named(str(policy))
    found = _made(policy, found)
    check_policy(f"the task is set to {task}, so a policy", found, task, wrapped)
    return found


def is_ours(policy: Predictor, task: str) -> bool:
    """Whether it is one of the task's scripted policies or shipped agents."""
    lineup = LINEUPS[task]
    shipped = is_agent(policy) and policy.name in lineup.agents
    return shipped or type(policy) in lineup.scripted.values()


def find_storage(
    name: str, lookahead: object = ..., network: Sequence[Callable] = ()
) -> StorageMethod:
    """Get a storage method, given its name or a storage policy's. `lookahead` is for a policy."""
    lineup = LINEUPS["storage"]
    if name in METHODS:
        return name
    if name in lineup.scripted:
        return as_storage(lineup.scripted[name](), lookahead, name)
    if (agent := _saved_agent(name, network)) is not None:
        return as_storage(agent, lookahead)
    if ":" not in name:
        known = [*METHODS, *lineup.names]
        one_of("storage", name, known, "a run's folder, or module:name")
    found = import_named(name)
    return as_storage(_made(name, found), lookahead, name) if hasattr(found, "predict") else found
