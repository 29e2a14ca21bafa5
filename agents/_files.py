"""An agent's file: tensors and their JSON description, as safetensors. Reading one runs no code.

The metadata key `rstormr` holds `kind`, `format` and a `sha256` of the tensors. For an agent, it
has the network's `width` and `depth`, its `task`, and any `lookahead`, `moves` or `hint` that it
was trained with. `advised` marks the network of the `per-load` learner, and `choices_only` an agent
that learnt under that setting. `learnt_from` lists the spans of users' logs that it learnt from.
`network` names a user's class, whose `probe` holds its seed, one observation and its outputs.
"""

import contextlib
import json
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path

import safetensors.torch
import torch

from rstormr_env import History
from rstormr_env._envs import FIRST_TASK
from rstormr_env._requests import log_from_json, signature_of
from rstormr_env._support import check_format, one_of, read_json, whole_number, write_atomically

from ._models import (
    MAX_DEPTH,
    MAX_WIDTH,
    Agent,
    CellNetwork,
    Facts,
    FreeAgent,
    Named,
    OwnNetwork,
    checksum,
    seeded,
)
from ._tasks import TRAINING

FORMAT, HISTORY_FORMAT = 1, 2
BEST, LATEST = "best.safetensors", "latest.safetensors"
SETTINGS, HISTORY = "settings.json", "history.json"
_SHIPPED = {path.stem: path for path in sorted(Path(__file__).parent.glob("*.safetensors"))}


def write_tensors(path: Path, kind: str, tensors: Named, **facts: object) -> None:
    """Write the file atomically. It takes copies, since a user's layers may share weights."""
    tensors = {name: tensor.detach().cpu().contiguous().clone() for name, tensor in tensors.items()}
    facts = {"kind": kind, "format": FORMAT, "sha256": checksum(tensors), **facts}
    write_atomically(path, safetensors.torch.save(tensors, {"rstormr": json.dumps(facts)}))


def _refuse_pickles(path: Path) -> None:
    """Tell a sound file of Stable-Baselines3 or torch from a damaged one of ours."""
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
            data = archive.open("data").read(2**16) if "data" in names else b""
    except (zipfile.BadZipFile, zlib.error, OSError, RuntimeError):
        return
    never = "loading it could run any code, so we never do. If you trust it"
    if "_stable_baselines3_version" in names:
        masked = b"sb3_contrib" in data or b"rstormr_agents" in data
        module, kind = ("sb3_contrib", "MaskablePPO") if masked else ("stable_baselines3", "PPO")
        raise ValueError(
            f"{path} is a Stable-Baselines3 model: {never}, put `from {module} import {kind}` (or "
            f"its own class) and `model = {kind}.load({str(path)!r})` in mine.py, and name it "
            "mine:model"
        )
    if any(name.endswith("data.pkl") for name in names):
        raise ValueError(f"{path} is a torch pickle: {never}, load it yourself, as module:name")


def read_tensors(path: Path, kind: str) -> tuple[Named, Facts]:
    """The tensors and the facts. A cut, damaged or foreign file raises `ValueError`."""
    _refuse_pickles(path)
    try:
        with safetensors.safe_open(path, "pt") as file:
            facts = json.loads((file.metadata() or {}).get("rstormr", "null"))
            check_format(path, facts, kind, FORMAT)
            tensors = {name: file.get_tensor(name).clone() for name in file.keys()}  # noqa: SIM118
    except (safetensors.SafetensorError, json.JSONDecodeError) as error:
        raise ValueError(f"{path} is cut short, or is not a safetensors file: {error}") from None
    if checksum(tensors) != facts.get("sha256"):
        raise ValueError(f"{path} is damaged: its tensors don't match their checksum")
    return tensors, facts


def save_agent(path: Path, network: CellNetwork, facts: Facts, steps: int) -> None:
    """Write the weights, with what it takes to rebuild the network."""
    if isinstance(network, OwnNetwork) and network.has_probe:
        facts = {**facts, "probe": network.probe()}
    write_tensors(path, "agent", dict(network.state_dict()), **facts, steps=steps)


def load_weights(source: Path, network: torch.nn.Module, tensors: Named) -> None:
    """Fill the network from a file's tensors."""
    buffers = dict(network.named_buffers())  # a user's may hold infinities, as a mask does
    if not all(name in buffers or tensor.isfinite().all() for name, tensor in tensors.items()):
        raise ValueError(f"{source} holds weights that are NaN or infinite; its training diverged")
    try:
        network.load_state_dict(tensors)
    except RuntimeError:
        raise ValueError(f"{source} holds weights that don't fit its network") from None


def new_network(facts: Facts, users_class: Callable | None, seed: int) -> CellNetwork:
    """Make the network that these facts describe, or the user's own."""
    if users_class is None:
        return seeded(lambda: TRAINING[facts["task"]].network(facts).float(), seed)
    return OwnNetwork(users_class, facts["task"], facts.get("lookahead", 0), seed)


def network_in(
    path: Path, tensors: Named, facts: Facts, users_class: Callable | None
) -> CellNetwork:
    """Make a file's network, and raise unless a user's own is the one that it was saved from."""
    network, probe = new_network(facts, users_class, facts["seed"]), facts.get("probe")
    load_weights(path, network, tensors)
    if isinstance(network, OwnNetwork):
        network.has_probe = probe is not None
        if not (network.gives(probe) if probe else network.name == facts["network"]):
            raise ValueError(
                f"{path} was trained with {facts['network']!r}, and {network.name!r} is not that "
                "network, or doesn't give the same outputs with the same weights. Give the same "
                "class with the same arguments, and keep any tensor that it draws in a buffer"
            )
    return network


def agent_with(network: CellNetwork, facts: Facts, name: str = "this agent") -> Agent:
    """Make the policy that plays with this network, as it was trained to."""
    kind = FreeAgent if facts.get("advised") or facts.get("moves") == "free" else Agent
    agent = kind(network.eval(), name, facts.get("moves"))
    agent.choices_only = facts.get("choices_only") is True
    agent._learnt_from = facts.get("learnt_from", ())
    return agent


def read_logs(folder: Path) -> dict[str, History]:
    """Read a run's copies of the user's logs, by their fields in its recipe."""
    logs = read_json(path := folder / HISTORY)
    check_format(path, logs, "history", HISTORY_FORMAT)
    try:
        return {key: log_from_json(logs[key]) for key in logs.keys() - {"kind", "format"}}
    except (KeyError, TypeError, ValueError):
        raise ValueError(f"{path} is damaged: a log in it is unreadable") from None


def _upgraded(path: Path, facts: Facts) -> Facts:
    """Add what the weights of earlier releases don't say, from any run's folder around them."""
    recipe, logs = {"moves": "guided"} if path == _SHIPPED["ppo"] else {}, {}
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        recipe = dict(read_json(path.with_name(SETTINGS))["recipe"])
        logs = {} if facts.get("learnt_from") else read_logs(path.parent)
    learnt = [signature_of(log) for key, log in logs.items() if not key.startswith("test_")]
    facts = {"task": FIRST_TASK, "learnt_from": learnt, "hint": "peak"} | facts
    moves = facts.get("moves") or recipe.get("moves")
    facts["moves"] = moves if facts["task"] == FIRST_TASK else None
    return facts | {"seed": facts.get("probe", recipe).get("seed", 0)}


def read_agent(source: str | Path) -> tuple[Path, Named, Facts]:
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
    facts = _upgraded(path, facts)
    whole_number(f"the width in {path}", facts.get("width"), 1, MAX_WIDTH)
    whole_number(f"the depth in {path}", facts.get("depth"), 1, MAX_DEPTH)
    one_of(f"task in {path}", facts["task"], TRAINING)
    if (lookahead := facts.get("lookahead")) is not None:
        whole_number(f"the lookahead in {path}", lookahead, 0)
    return path, tensors, facts


def load(source: str | Path, *, network: Callable | None = None) -> Agent:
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
