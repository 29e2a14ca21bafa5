"""A trained network as a policy, and its file."""

from pathlib import Path
from typing import Any

import torch

from rstormr_baselines import Policy
from rstormr_env._rules import MASK
from rstormr_env._support import Array, whole_number

from .network import MAX_DEPTH, MAX_WIDTH, Network, sample
from .tensor_file import checksum, read_tensors, write_tensors

BEST, LATEST = "best.safetensors", "latest.safetensors"


class Agent(Policy):
    """A learned policy that plays any yard size. Get one from `load` or `train`."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._generator = torch.Generator()

    @property
    def checksum(self) -> str:
        """The SHA-256 of the weights, which names the agent in a benchmark's journal."""
        return checksum(dict(self._network.state_dict()))

    def set_random_seed(self, seed: int | None = None) -> None:
        """Seed the choices that `predict` makes with `deterministic=False`."""
        self._generator.manual_seed(self._generator.seed() if seed is None else seed)

    def act(self, observations: Array, deterministic: bool) -> Array:
        """The likeliest legal action for each observation, or a sampled one."""
        masks = observations[:, MASK].reshape(len(observations), -1)
        actions, open_choice = masks.argmax(1), masks.sum(1) > 1
        if open_choice.any():
            inputs = torch.from_numpy(observations[open_choice]).to(self._network.used.device)
            with torch.inference_mode():
                logits = self._network(inputs)[0].cpu()
            picks = (
                logits.argmax(1) if deterministic else sample(logits.softmax(1), self._generator)
            )
            actions[open_choice] = picks.numpy()
        return actions


def save_agent(path: Path, network: Network, **facts: Any) -> None:
    """Write the weights, with what it takes to rebuild the network."""
    shape = {"width": network.width, "depth": network.depth}
    write_tensors(path, "agent", dict(network.state_dict()), **shape, **facts)


def load_weights(source: Path, network: Network, tensors: dict[str, torch.Tensor]) -> None:
    """Fill the network from a file's tensors."""
    try:
        network.load_state_dict(tensors)
    except RuntimeError:
        raise ValueError(f"{source} holds weights that don't fit its network") from None


def load(source: str | Path) -> Agent:
    """Read an agent: `"ppo"` (the shipped one), a run's folder (its best) or a weights file."""
    path = Path(__file__).parents[1] / "ppo.safetensors" if source == "ppo" else Path(source)
    if path.is_dir():
        path = path / BEST if (path / BEST).exists() else path / LATEST
    if not path.is_file():
        raise ValueError(f"no agent at {str(source)!r}; give 'ppo', a run's folder or its weights")
    tensors, facts = read_tensors(path, "agent")
    width = whole_number(f"the width in {path}", facts.get("width"), 1, MAX_WIDTH)
    depth = whole_number(f"the depth in {path}", facts.get("depth"), 1, MAX_DEPTH)
    with torch.random.fork_rng(devices=[]):  # making a network must not move the user's seed
        network = Network(width, depth)
    load_weights(path, network, tensors)
    return Agent(network.eval())
