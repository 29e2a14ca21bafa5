"""A trained network as a policy, and its file."""

import warnings
from pathlib import Path
from typing import Any

import torch

from rstormr_baselines import Policy
from rstormr_env import decode
from rstormr_env._rules import FREE_MOVES, MASK, TASKS
from rstormr_env._support import Array, one_of, read_json, warn_of_other_moves, whole_number

from .network import MAX_DEPTH, MAX_WIDTH, Network, sample
from .storage_network import StorageNetwork
from .tensor_file import checksum, read_tensors, write_tensors

BEST, LATEST = "best.safetensors", "latest.safetensors"
SHIPPED = ("ppo", "ppo-storage")


class Agent(Policy):
    """A learned policy that plays any yard size. Get one from `load` or `train`."""

    def __init__(
        self, network: Network | StorageNetwork, name: str = "this agent", moves: str | None = None
    ) -> None:
        self._network, self.tasks = network, (network.task,)
        self.name = name
        """What `load` was given."""
        self.lookahead = network.lookahead
        """For a storage agent: how many later arrivals it was trained to see, or None for all."""
        self.trained_moves = moves
        """For a retrieval agent: "guided" or "free", if its file says. The other gets a warning."""
        self._generator = torch.Generator()

    def __repr__(self) -> str:
        return self.name

    @property
    def checksum(self) -> str:
        """The SHA-256 of the weights, which names the agent in a benchmark's journal."""
        return checksum(dict(self._network.state_dict()))

    def set_random_seed(self, seed: int | None = None) -> None:
        """Seed the choices that `predict` makes with `deterministic=False`."""
        self._generator.manual_seed(self._generator.seed() if seed is None else seed)

    def act(self, observations: Array, deterministic: bool) -> Array:
        """The likeliest legal action for each observation, or a sampled one."""
        self._warn_if_untrained(observations)
        masks = observations[:, MASK].reshape(len(observations), -1)
        actions, open_choice = masks.argmax(1), masks.sum(1) > 1
        if open_choice.any():
            inputs = torch.from_numpy(observations[open_choice]).to(
                self._network.stem.weight.device
            )
            with torch.inference_mode():
                logits = self._network.logits(inputs).cpu()
            picks = (
                logits.argmax(1) if deterministic else sample(logits.softmax(1), self._generator)
            )
            actions[open_choice] = picks.numpy()
        return actions

    def _warn_if_untrained(self, observations: Array) -> None:
        if self.trained_moves is not None:
            warn_of_other_moves(self, "free" if observations[0, FREE_MOVES, 0, 0] else "guided")
        if self.lookahead != 0:
            position = decode(observations[0])
            later = (position.loads or 0) - int((position.grid > 0).sum()) - 1
            if len(position.queue) < min(later, self.lookahead or later):
                wanted = f"lookahead={self.lookahead}"
                warnings.warn(f"{self!r} was trained with {wanted}, and sees less", stacklevel=1)


def save_agent(path: Path, network: Network | StorageNetwork, **facts: Any) -> None:
    """Write the weights, with what it takes to rebuild the network."""
    shape = {name: getattr(network, name) for name in ("task", "width", "depth", "lookahead")}
    write_tensors(path, "agent", dict(network.state_dict()), **shape, **facts)


def load_weights(source: Path, network: torch.nn.Module, tensors: dict[str, torch.Tensor]) -> None:
    """Fill the network from a file's tensors."""
    try:
        network.load_state_dict(tensors)
    except RuntimeError:
        raise ValueError(f"{source} holds weights that don't fit its network") from None


def _network_of(path: Path, facts: dict[str, Any]) -> Network | StorageNetwork:
    width = whole_number(f"the width in {path}", facts.get("width"), 1, MAX_WIDTH)
    depth = whole_number(f"the depth in {path}", facts.get("depth"), 1, MAX_DEPTH)
    if one_of(f"task in {path}", facts.get("task", "retrieval"), TASKS.values()) == "retrieval":
        return Network(width, depth)
    if (lookahead := facts.get("lookahead")) is not None:
        whole_number(f"the lookahead in {path}", lookahead, 0)
    return StorageNetwork(width, depth, lookahead)


def _moves_of_run(folder: Path) -> str | None:
    """For weights that don't say, as the first release's don't."""
    try:
        return read_json(folder / "settings.json")["recipe"]["moves"]
    except (OSError, ValueError, KeyError, TypeError):
        return None


def load(source: str | Path) -> Agent:
    """Read `"ppo"` or `"ppo-storage"`, which ship, a run's folder (its best) or a weights file."""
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
    with torch.random.fork_rng(devices=[]):  # making a network must not move the user's seed
        network = _network_of(path, facts)
    load_weights(path, network, tensors)
    moves = "guided" if source == "ppo" else facts.get("moves") or _moves_of_run(path.parent)
    return Agent(network.eval(), str(source), moves if network.task == "retrieval" else None)
