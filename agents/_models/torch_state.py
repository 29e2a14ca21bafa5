"""Working as if the user had changed none of torch's settings, and changing none of them."""

import contextlib
from collections.abc import Callable
from typing import Any

import torch
from torch.overrides import TorchFunctionMode

_DRAWING = {torch.rand, torch.randn, torch.randint, torch.randperm, torch.normal}
_DRAWING |= {torch.Tensor.normal_, torch.Tensor.uniform_}


class _OwnDefaults(TorchFunctionMode):
    """A mode holds for the calling thread alone, and torch's default generator for all."""

    def __init__(self, **defaults: Any) -> None:
        self._defaults = defaults

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        named = dict(kwargs or {})
        named |= {name: one for name, one in self._defaults.items() if named.get(name, 0) is None}
        if func in _DRAWING:  # a user's network may call these itself
            named.setdefault("generator", self._defaults["generator"])
        return func(*args, **named)


def seeded(make: Callable[[], Any], seed: int) -> Any:
    """Make a module in float32 on the CPU, with first weights that depend on the seed alone."""
    generator = torch.Generator().manual_seed(seed)
    with _OwnDefaults(generator=generator, dtype=torch.float32, device="cpu"):
        return make().float()


def precision(device: torch.device, bfloat16: bool = False) -> Any:
    """Compute in float32 or in bfloat16, whatever `torch.autocast` the caller is under."""
    if not bfloat16 and device.type not in ("cpu", "cuda"):
        return contextlib.nullcontext()  # before torch 2.5, even a disabled autocast raises on MPS
    # Under an outer autocast, its cache would go on giving the weights of before an update.
    return torch.autocast(device.type, torch.bfloat16, enabled=bfloat16, cache_enabled=False)
