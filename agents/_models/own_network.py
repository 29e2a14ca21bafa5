"""A network of the user's, as our loop and our agents call one."""

from collections.abc import Callable

import torch
from torch import Tensor, nn

from rstormr_env._support import Array, name_of

from .network import ILLEGAL, MASK, PLANES_OF, Named, device_of

_LEAST_SIDE = 8  # of a matrix that Muon trains. A narrower one is likely to be a head


class OwnNetwork(nn.Module):
    """It applies the mask, and checks what the user's module returns."""

    def __init__(self, make: Callable[[int], nn.Module], task: str, lookahead: int | None) -> None:
        super().__init__()
        self.name, self.task, self.lookahead = name_of(make), task, lookahead
        planes = len(PLANES_OF[task][0])
        try:
            self.module = make(planes)
        except Exception as error:
            raise ValueError(
                f"{self.name}({planes}) must make a network; it raised {error!r}"
            ) from error
        if not isinstance(self.module, nn.Module) or not list(self.module.parameters()):
            raise ValueError(f"{self.name}({planes}) must be a torch module with weights to train")

    def matrices(self) -> list[nn.Parameter]:
        """The weights that look like those of hidden layers."""
        wide = (one for one in self.parameters() if one.ndim > 1)
        return [one for one in wide if min(len(one), one[0].numel()) >= _LEAST_SIDE]

    def inputs(self, planes: Array) -> Named:
        """It reads the planes as they are."""
        return {"planes": torch.from_numpy(planes).to(device_of(self))}

    def forward(self, inputs: Named) -> Named:
        """The actions' log-probabilities, and each cell's value."""
        illegal = inputs["planes"][:, MASK].flatten(1) == 0
        result = self.module(inputs["planes"].clone())  # it may change them in place
        parts = result if isinstance(result, tuple | list) else [result]
        shapes = [
            tuple(one.shape) if isinstance(one, Tensor) else type(one).__name__ for one in parts
        ]
        if shapes != [tuple(illegal.shape)] * 2:
            raise ValueError(
                f"given observations of shape {tuple(inputs['planes'].shape)}, {self.name} must "
                f"return logits and values, each of shape (yards, cells) = {tuple(illegal.shape)}; "
                f"got {' and '.join(map(str, shapes))}"
            )
        logits, values = (one.float() for one in parts)
        return {"log_probs": logits.masked_fill(illegal, ILLEGAL).log_softmax(1), "values": values}

    def logits(self, observations: Tensor) -> Tensor:
        """Compute every action's logit, with the illegal ones masked out."""
        return self({"planes": observations})["log_probs"]

    @torch.no_grad()
    def try_out(self, planes: Array) -> None:
        """Raise unless it takes this observation, alone and in a batch."""
        for size in (3, 1):
            try:
                self.eval()(self.inputs(planes[None].repeat(size, 0)))
            except ValueError:
                raise
            except Exception as error:
                shape = (size, *planes.shape)
                raise ValueError(
                    f"{self.name} raised on planes of shape {shape}: {error!r}"
                ) from error
