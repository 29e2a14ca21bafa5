"""Tensors and their JSON description in one safetensors file. Reading one never runs code."""

import hashlib
import json
from pathlib import Path
from typing import Any

import safetensors
import safetensors.torch
import torch

from rstormr_env._support import check_format, write_atomically

FORMAT = 1


def checksum(tensors: dict[str, torch.Tensor]) -> str:
    """Of the tensors' bytes, in the order of their names."""
    digest = hashlib.sha256()
    for name in sorted(tensors):
        digest.update(tensors[name].cpu().reshape(-1).view(torch.uint8).numpy().tobytes())
    return digest.hexdigest()


def write_tensors(path: Path, kind: str, tensors: dict[str, torch.Tensor], **facts: Any) -> None:
    """Write the file atomically."""
    tensors = {name: tensor.detach().cpu().contiguous() for name, tensor in tensors.items()}
    facts = {"kind": kind, "format": FORMAT, "sha256": checksum(tensors), **facts}
    write_atomically(path, safetensors.torch.save(tensors, {"rstormr": json.dumps(facts)}))


def read_tensors(path: Path, kind: str) -> tuple[dict[str, torch.Tensor], dict[str, Any]]:
    """The tensors and the facts. A cut, damaged or foreign file raises `ValueError`."""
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
