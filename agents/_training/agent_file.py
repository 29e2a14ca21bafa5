"""An agent's file."""

import contextlib
from pathlib import Path
from typing import Any

import torch

from rstormr_env._envs import FIRST_TASK
from rstormr_env._requests import History, Span, log_from_json, signature_of
from rstormr_env._support import check_format, name_of, one_of, read_json, whole_number

from .._learning import Facts
from .._models import (
    MAX_DEPTH,
    MAX_WIDTH,
    Agent,
    OwnNetwork,
    agent_of,
    read_tensors,
    seeded,
    write_tensors,
)
from .._tasks import TRAINING

BEST, LATEST = "best.safetensors", "latest.safetensors"
HISTORY, HISTORY_FORMAT = "history.json", 2
_SHIPPED = {path.stem: path for path in sorted(Path(__file__).parents[1].glob("*.safetensors"))}


def save_agent(path: Path, network: Any, facts: Facts, steps: int) -> None:
    """Write the weights, with what it takes to rebuild the network."""
    if isinstance(network, OwnNetwork) and network.has_probe:
        facts = {**facts, "probe": network.probe()}
    write_tensors(path, "agent", dict(network.state_dict()), **facts, steps=steps)


def load_weights(source: Path, network: torch.nn.Module, tensors: dict[str, torch.Tensor]) -> None:
    """Fill the network from a file's tensors."""
    buffers = dict(network.named_buffers())  # a user's may hold infinities, as a mask does
    if not all(name in buffers or tensor.isfinite().all() for name, tensor in tensors.items()):
        raise ValueError(f"{source} holds weights that are NaN or infinite; its training diverged")
    try:
        network.load_state_dict(tensors)
    except RuntimeError:
        raise ValueError(f"{source} holds weights that don't fit its network") from None


def new_network(facts: Facts, own: Any, seed: int) -> Any:
    """Make the network that these facts describe, or the user's own."""
    if own is None:
        return seeded(lambda: TRAINING[facts["task"]].network(facts).float(), seed)
    return OwnNetwork(own, facts["task"], facts.get("lookahead", 0), seed)


def network_in(path: Path, tensors: dict[str, torch.Tensor], facts: Facts, own: Any) -> Any:
    """Make a file's network, and raise unless a user's own is the one that it was saved from."""
    probe = facts.get("probe")
    seed = probe["seed"] if probe else _setting_of_run(path.parent, "seed") or 0
    load_weights(path, network := new_network(facts, own, seed), tensors)
    if own is not None and not (
        network.gives(probe) if probe else name_of(own) == facts["network"]
    ):
        raise ValueError(
            f"{path} was trained with {facts['network']!r}, and {name_of(own)!r} is not that "
            "network, or doesn't give the same outputs with the same weights. Give the same class "
            "with the same arguments, and keep any tensor that it draws in a buffer"
        )
    return network


def agent_with(network: Any, facts: Facts, name: str = "this agent") -> Agent:
    """Make the policy that plays with this network, as it was trained to."""
    has_moves = "moves" in TRAINING[facts["task"]].facts
    agent = agent_of(network.eval(), name, facts.get("moves") if has_moves else None)
    if facts.get("choices_only") is True:
        agent.choices_only = True
    agent._learnt_from = facts.get("learnt_from", ())
    return agent


def _setting_of_run(folder: Path, name: str) -> Any:
    """Read from a run's recipe what the weights of earlier releases don't say, or give None."""
    try:
        return read_json(folder / "settings.json")["recipe"][name]
    except (OSError, ValueError, KeyError, TypeError):
        return None


def read_logs(folder: Path) -> dict[str, History]:
    """Read a run's copies of the user's logs, by their fields in its recipe."""
    logs = read_json(path := folder / HISTORY)
    check_format(path, logs, "history", HISTORY_FORMAT)
    try:
        return {key: log_from_json(logs[key]) for key in logs.keys() - {"kind", "format"}}
    except (KeyError, TypeError, ValueError):
        raise ValueError(f"{path} is damaged: a log in it is unreadable") from None


def _learnt_logs(folder: Path) -> list[Span]:
    """Weights from before version 0.5 don't say what they learnt from, but their folder does."""
    with contextlib.suppress(OSError, ValueError):
        return [
            signature_of(log)
            for key, log in read_logs(folder).items()
            if not key.startswith("test_")
        ]
    return []


def read_agent(source: str | Path) -> tuple[Path, dict[str, torch.Tensor], dict[str, Any]]:
    """Find an agent's file, and give its path, its weights and its checked facts."""
    path = _SHIPPED[source] if isinstance(source, str) and source in _SHIPPED else Path(source)
    if path.is_dir():
        path = path / BEST if (path / BEST).exists() else path / LATEST
    if not path.is_file():
        raise ValueError(
            f"no agent at {str(source)!r}; "
            f"give {', '.join(_SHIPPED)}, a run's folder or its weights"
        )
    tensors, facts = read_tensors(path, "agent")
    whole_number(f"the width in {path}", facts.get("width"), 1, MAX_WIDTH)
    whole_number(f"the depth in {path}", facts.get("depth"), 1, MAX_DEPTH)
    one_of(f"task in {path}", facts.setdefault("task", FIRST_TASK), TRAINING)
    if (lookahead := facts.get("lookahead")) is not None:
        whole_number(f"the lookahead in {path}", lookahead, 0)
    facts["learnt_from"] = facts.get("learnt_from") or _learnt_logs(path.parent)
    moves = (
        "guided" if source == "ppo" else facts.get("moves") or _setting_of_run(path.parent, "moves")
    )
    return path, tensors, facts | ({"moves": moves} if moves else {})


def load(source: str | Path, *, network: Any = None) -> Agent:
    """Read a saved agent, and return it as an `Agent`.

    Args:
        source: The name of a shipped agent, such as "ppo" or "ppo-flow", a run's folder for its
            best weights, or a weights file.
        network: The class that it was trained with, if that was your own. The file holds only the
            class's name, which is never imported.
    """
    path, tensors, facts = read_agent(source)
    if "network" in facts and not callable(network):
        raise ValueError(
            f"{source} was trained with your own network, {facts['network']!r}. We never import a "
            "name from a file, so give it, as in load(..., network=Net) or --network module:Net"
        )
    if "network" not in facts and network is not None:
        raise ValueError(f"{source} was trained with our network, so it takes none of yours")
    if isinstance(network, torch.nn.Module):
        raise ValueError(f"network must be the class, {facts['network']}, and not an instance")
    return agent_with(network_in(path, tensors, facts, network), facts, str(source))
