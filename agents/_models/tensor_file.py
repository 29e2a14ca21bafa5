"""Tensors and their JSON description in one safetensors file. Reading one never runs code."""

import hashlib
import json
import zipfile
import zlib
from pathlib import Path
from typing import Any

import safetensors
import safetensors.torch
import torch

from rstormr_env._support import check_format, write_atomically

FORMAT = 1


def checksum(tensors: dict[str, torch.Tensor]) -> str:
    """Compute the SHA-256 of the tensors' bytes, in the order of their names."""
    digest = hashlib.sha256()
    for name in sorted(tensors):
        digest.update(tensors[name].cpu().reshape(-1).view(torch.uint8).numpy().tobytes())
    return digest.hexdigest()


def write_tensors(path: Path, kind: str, tensors: dict[str, torch.Tensor], **facts: Any) -> None:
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


def read_tensors(path: Path, kind: str) -> tuple[dict[str, torch.Tensor], dict[str, Any]]:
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
