"""An agent's file."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch

from rstormr_env._envs import TASKS
from rstormr_env._support import one_of, read_json, whole_number

from .advised_network import AdvisedNetwork
from .agent import Agent, AnyNetwork
from .flow_network import FlowNetwork
from .free_agent import FreeAgent
from .network import MAX_DEPTH, MAX_WIDTH, Network
from .storage_network import StorageNetwork
from .tensor_file import read_tensors, write_tensors
from .torch_state import seeded

BEST, LATEST = "best.safetensors", "latest.safetensors"
SHIPPED = ("ppo", "ppo-free", "ppo-storage", "ppo-storage-v2", "ppo-flow")
_NETWORKS: dict[str, Callable[[int, int, dict[str, Any]], AnyNetwork]] = {  # given a file's facts
    "retrieval": lambda w, d, facts: (AdvisedNetwork if facts.get("advised") else Network)(w, d),
    "storage": lambda w, d, facts: StorageNetwork(w, d, facts.get("lookahead")),
    "flow": lambda w, d, facts: FlowNetwork(w, d),
}


def agent_of(network: AnyNetwork, name: str = "this agent", moves: str | None = None) -> Agent:
    """The policy that plays with this network."""
    return (FreeAgent if isinstance(network, AdvisedNetwork) else Agent)(network, name, moves)


def save_agent(path: Path, network: AnyNetwork, **facts: Any) -> None:
    """Write the weights, with what it takes to rebuild the network."""
    shape = {name: getattr(network, name) for name in ("task", "width", "depth", "lookahead")}
    if isinstance(network, AdvisedNetwork):
        shape["advised"] = True
    write_tensors(path, "agent", dict(network.state_dict()), **shape, **facts)


def load_weights(source: Path, network: torch.nn.Module, tensors: dict[str, torch.Tensor]) -> None:
    """Fill the network from a file's tensors."""
    if not all(tensor.isfinite().all() for tensor in tensors.values()):
        raise ValueError(f"{source} holds weights that are NaN or infinite; its training diverged")
    try:
        network.load_state_dict(tensors)
    except RuntimeError:
        raise ValueError(f"{source} holds weights that don't fit its network") from None


def _network_of(path: Path, facts: dict[str, Any]) -> AnyNetwork:
    width = whole_number(f"the width in {path}", facts.get("width"), 1, MAX_WIDTH)
    depth = whole_number(f"the depth in {path}", facts.get("depth"), 1, MAX_DEPTH)
    task = one_of(f"task in {path}", facts.get("task", "retrieval"), _NETWORKS)
    if (lookahead := facts.get("lookahead")) is not None:
        whole_number(f"the lookahead in {path}", lookahead, 0)
    return _NETWORKS[task](width, depth, facts)


def _moves_of_run(folder: Path) -> str | None:
    """Read the moves from a run's settings, since the first release's weights don't name them."""
    try:
        return read_json(folder / "settings.json")["recipe"]["moves"]
    except (OSError, ValueError, KeyError, TypeError):
        return None


def load(source: str | Path) -> Agent:
    """Read a saved agent, and return it as an `Agent`.

    Args:
        source: "ppo", "ppo-free", "ppo-storage", "ppo-storage-v2" or "ppo-flow" for a shipped
            agent, a run's folder for its best weights, or a weights file.
    """
    path = (
        Path(__file__).parents[1] / f"{source}.safetensors" if source in SHIPPED else Path(source)
    )
    if path.is_dir():
        path = path / BEST if (path / BEST).exists() else path / LATEST
    if not path.is_file():
        raise ValueError(
            f"no agent at {str(source)!r}; give {', '.join(SHIPPED)}, a run's folder or its weights"
        )
    tensors, facts = read_tensors(path, "agent")
    network = seeded(lambda: _network_of(path, facts), 0)
    load_weights(path, network, tensors)
    moves = "guided" if source == "ppo" else facts.get("moves") or _moves_of_run(path.parent)
    has_moves = "moves" in TASKS[network.task].settings.names()
    return agent_of(network.eval(), str(source), moves if has_moves else None)
