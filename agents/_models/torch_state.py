"""Working as if the user had changed none of torch's settings, and changing none of them."""

import contextlib
from collections.abc import Callable
from typing import Any

import torch
from torch.overrides import TorchFunctionMode

_DRAWING = {torch.rand, torch.randn, torch.randint, torch.randperm, torch.normal}
_DRAWING |= {torch.bernoulli, torch.multinomial, torch.Tensor.normal_, torch.Tensor.uniform_}
_DRAWING |= {torch.Tensor.bernoulli_}
_OFF = {"training": False, "dropout_p": 0.0}
_LIKE = {torch.rand_like: torch.Tensor.uniform_, torch.randn_like: torch.Tensor.normal_}


class _OwnDefaults(TorchFunctionMode):
    """A mode holds for the calling thread alone, and torch's default generator for all."""

    def __init__(self, **defaults: Any) -> None:
        self._defaults = defaults

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        named = dict(kwargs or {})
        named |= {name: one for name, one in self._defaults.items() if named.get(name, 0) is None}
        if func in _LIKE:  # these take no generator
            func, args, named = _LIKE[func], [torch.empty_like(*args, **kwargs or {})], {}
        if func in _DRAWING:  # a user's network may call these itself
            named.setdefault("generator", self._defaults["generator"])
        return func(*args, **named)


class DrawError(Exception):
    """A module was about to draw random numbers."""


class NoDropout(TorchFunctionMode):
    """It turns dropout off however it is called, and stops any other draw before it is made."""

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        if func in _DRAWING or func in _LIKE:
            raise DrawError
        named = dict(kwargs or {})
        if func is not torch.nn.functional.batch_norm:
            named |= {name: off for name, off in _OFF.items() if name in named}
        return func(*args, **named)


def seeded(make: Callable[[], Any], seed: int) -> Any:
    """Make something in float32 on the CPU, whose random numbers depend on the seed alone."""
    generator = torch.Generator().manual_seed(seed)
    with _OwnDefaults(generator=generator, dtype=torch.float32, device="cpu"):
        return make()


def precision(device: torch.device, bfloat16: bool = False) -> Any:
    """Compute in float32 or in bfloat16, whatever `torch.autocast` the caller is under."""
    if not bfloat16 and device.type not in ("cpu", "cuda"):
        return contextlib.nullcontext()  # before torch 2.5, even a disabled autocast raises on MPS
    # Under an outer autocast, its cache would go on giving the weights of before an update.
    return torch.autocast(device.type, torch.bfloat16, enabled=bfloat16, cache_enabled=False)
