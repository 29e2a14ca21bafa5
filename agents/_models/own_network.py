"""A network of the user's, as our loop and our agents call one."""

import functools
from collections.abc import Callable
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor, nn

from rstormr_env import compress, expand
from rstormr_env._support import Array, name_of

from .network import (
    ILLEGAL,
    MASK,
    PLANES_OF,
    CellNetwork,
    DrawError,
    Named,
    NoDropout,
    precision,
    seeded,
)

Facts = dict[str, Any]  # what a file says of its weights
_LEAST_SIDE = 8  # of a matrix that Muon trains. A narrower one is likely to be a head
_TOLERANCE = {True: 1e-3, False: 2e-2}  # by whether outputs were stored on a CPU, as a share


class OwnNetwork(CellNetwork):
    """It applies the mask, and checks what the user's module returns.

    PPO must learn with the policy that played. So even in `train` mode it has no dropout, and batch
    normalisation uses its running statistics. A module that draws other noise stays in `eval` mode.
    """

    _observation: Array  # one that it has been tried on
    _draws = False  # whether the module has tried to, in `train` mode
    has_probe = True  # a run that began without one goes on without

    def __init__(
        self, make: Callable[[int], nn.Module], task: str, lookahead: int | None, seed: int
    ) -> None:
        super().__init__()
        self.name, self.task, self.lookahead, self._seed = name_of(make), task, lookahead, seed
        planes = len(PLANES_OF[task][0])
        try:
            self.module = seeded(lambda: make(planes), seed)
        except Exception as error:
            raise ValueError(
                f"{self.name}({planes}) must make a network; it raised {error!r}"
            ) from error
        if not isinstance(self.module, nn.Module) or not list(self.module.parameters()):
            raise ValueError(f"{self.name}({planes}) must be a torch module with weights to train")
        layers = [*self.module.float().modules()]
        self._frozen = [layer for layer in layers if not layer.training]
        self._tracking: list[nn.Module] = []
        self.train()  # the module's own `train` may freeze more
        self._tracking = [
            layer
            for layer in layers
            if layer.training and getattr(layer, "track_running_stats", False)
        ]
        for layer in layers:
            if isinstance(layer, nn.RNNBase):
                layer.dropout = 0.0
        self.eval()

    def train(self, mode: bool = True) -> Self:
        """Set the mode of every part but those that are frozen or keep running statistics."""
        super().train(mode and not self._draws)
        for layer in (*self._frozen, *self._tracking):
            layer.training = False
        return self

    @torch.no_grad()
    def track(self, inputs: Named) -> None:
        """Let its running statistics follow a batch."""
        for layer in self._tracking:
            layer.training = True
        if self._tracking:
            self(inputs)
        self.eval()

    def matrices(self) -> list[nn.Parameter]:
        """The weights that look like those of hidden layers."""
        wide = (weights for weights in self.parameters() if weights.ndim > 1)
        return [weights for weights in wide if min(len(weights), weights[0].numel()) >= _LEAST_SIDE]

    def inputs(self, observations: Array) -> Named:
        """It reads the planes as they are."""
        return {"planes": torch.from_numpy(observations).to(self.device)}

    def _result(self, planes: Tensor) -> Any:
        if self.training:
            try:
                with NoDropout():
                    return self.module(planes.clone())  # it may change them in place
            except DrawError:
                self._draws = True
                self.eval()
        return self.module(planes.clone())

    def _outputs(self, planes: Tensor) -> list[Tensor]:
        result, shape = self._result(planes), (len(planes), planes[0, 0].numel())
        parts = result if isinstance(result, tuple | list) else [result]
        shapes = [
            tuple(part.shape) if isinstance(part, Tensor) else type(part).__name__ for part in parts
        ]
        if shapes != [shape] * 2:
            got = " and ".join(map(str, shapes))
            raise ValueError(
                f"given observations of shape {tuple(planes.shape)}, {self.name} must return two "
                f"tensors, logits and values, each of shape (yards, cells) = {shape}; "
                f"got {got if parts[1:] else f'only one, {got}'}"
            )
        return [part.float() for part in parts]

    def forward(self, inputs: Named) -> Named:
        """The actions' log-probabilities, and each cell's value."""
        logits, values = self._outputs(inputs["planes"])
        illegal = inputs["planes"][:, MASK].flatten(1) == 0
        return {"log_probs": logits.masked_fill(illegal, ILLEGAL).log_softmax(1), "values": values}

    @torch.no_grad()
    def _probed(self, size: int = 1) -> Array:
        """Give the logits of its observation's legal actions, and then the values."""
        planes = self.inputs(self._observation[None].repeat(size, 0))["planes"]
        try:
            with precision(planes.device):
                logits, values = self._outputs(planes)
        except ValueError:
            raise
        except Exception as error:
            shape = tuple(planes.shape)
            raise ValueError(f"{self.name} raised on planes of shape {shape}: {error!r}") from error
        return torch.cat([logits[0, planes[0, MASK].flatten() > 0], values[0]]).cpu().numpy()

    def try_out(self, observation: Array) -> None:
        """Raise unless it takes this observation, alone and in a batch. Lazy layers get weights."""
        self._observation = observation
        seeded(lambda: self._probed(3), self._seed + 1)
        if not np.isfinite(seeded(self._probed, self._seed)).all():
            raise ValueError(
                f"{self.name} returns NaN or infinity before any training; look for a division by "
                "a plane that is all 0, or the logarithm of one"
            )

    @torch.no_grad()
    def shake(self) -> None:
        """Move each weight a little, since a head that starts at 0 would hide all the others."""
        for weights in filter(Tensor.is_floating_point, self.parameters()):
            weights.add_(seeded(functools.partial(torch.randn, weights.shape), self._seed) / 1000)
        self.train().eval()  # which clears any table that it keeps of its weights

    def probe(self) -> Facts:
        """Give what it takes to tell that a file's weights have been put in the same network."""
        outputs = seeded(self._probed, self._seed + 3).tolist()
        on_cpu = self.device.type == "cpu"
        observation = compress(self._observation).tolist()
        return {"seed": self._seed, "observation": observation, "outputs": outputs, "cpu": on_cpu}

    def gives(self, probe: Facts) -> bool:
        """Whether it gives the outputs of a probe, but for rounding."""
        self._observation = expand(np.array(probe["observation"], np.int16))
        outputs, wanted = seeded(self._probed, self._seed + 2), np.array(probe["outputs"])
        tolerance = _TOLERANCE[probe["cpu"] and self.device.type == "cpu"]
        return bool(np.allclose(outputs, wanted, 0, tolerance * abs(wanted).max()))
