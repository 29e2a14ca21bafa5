"""An agent's file."""

from pathlib import Path
from typing import Any

import torch

from rstormr_env._envs import FIRST_TASK
from rstormr_env._support import one_of, read_json, whole_number

from .._models import (
    MAX_DEPTH,
    MAX_WIDTH,
    AdvisedNetwork,
    Agent,
    agent_of,
    read_tensors,
    seeded,
    write_tensors,
)
from .._tasks import TRAINING

BEST, LATEST = "best.safetensors", "latest.safetensors"
_SHIPPED = {path.stem: path for path in sorted(Path(__file__).parents[1].glob("*.safetensors"))}


def save_agent(path: Path, network: Any, recipe: Any, steps: int) -> None:
    """Write the weights, with what it takes to rebuild the network."""
    names = "task", "width", "depth", *TRAINING[recipe.task].facts
    facts = {name: getattr(recipe, name) for name in names} | {"steps": steps}
    if isinstance(network, AdvisedNetwork):
        facts["advised"] = True
    write_tensors(path, "agent", dict(network.state_dict()), **facts)


def load_weights(source: Path, network: torch.nn.Module, tensors: dict[str, torch.Tensor]) -> None:
    """Fill the network from a file's tensors."""
    if not all(tensor.isfinite().all() for tensor in tensors.values()):
        raise ValueError(f"{source} holds weights that are NaN or infinite; its training diverged")
    try:
        network.load_state_dict(tensors)
    except RuntimeError:
        raise ValueError(f"{source} holds weights that don't fit its network") from None


def _network_of(path: Path, facts: dict[str, Any]) -> Any:
    width = whole_number(f"the width in {path}", facts.get("width"), 1, MAX_WIDTH)
    depth = whole_number(f"the depth in {path}", facts.get("depth"), 1, MAX_DEPTH)
    task = one_of(f"task in {path}", facts.get("task", FIRST_TASK), TRAINING)
    if (lookahead := facts.get("lookahead")) is not None:
        whole_number(f"the lookahead in {path}", lookahead, 0)
    return TRAINING[task].network(width, depth, facts)


def _moves_of_run(folder: Path) -> str | None:
    """Read the moves from a run's settings, since the first release's weights don't name them."""
    try:
        return read_json(folder / "settings.json")["recipe"]["moves"]
    except (OSError, ValueError, KeyError, TypeError):
        return None


def load(source: str | Path) -> Agent:
    """Read a saved agent, and return it as an `Agent`.

    Args:
        source: The name of a shipped agent, such as "ppo" or "ppo-flow", a run's folder for its
            best weights, or a weights file.
    """
    path = _SHIPPED[source] if isinstance(source, str) and source in _SHIPPED else Path(source)
    if path.is_dir():
        path = path / BEST if (path / BEST).exists() else path / LATEST
    if not path.is_file():
        raise ValueError(
            f"no agent at {str(source)!r}; "
            f"give {', '.join(_SHIPPED)}, a run's folder or its weights"
        )
    tensors, facts = read_tensors(path, "agent")
    network = seeded(lambda: _network_of(path, facts), 0)
    load_weights(path, network, tensors)
    moves = "guided" if source == "ppo" else facts.get("moves") or _moves_of_run(path.parent)
    has_moves = "moves" in TRAINING[network.task].facts
    return agent_of(network.eval(), str(source), moves if has_moves else None)
