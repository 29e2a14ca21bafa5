"""Our own learners' optimiser: Muon (Jordan and others, 2024) beside Adam.

torch's own Muon takes no convolutions, and is missing from the older versions that we support.
"""

from typing import Any

import torch
from torch import Tensor

_NEWTON_SCHULZ = 3.4445, -4.775, 2.0315  # the published coefficients
_MATRIX_RATE = 5.0  # as a multiple of the other weights'
_MOMENTUM, _SQUARES, _DECAY = 0.9, 0.99, 0.01


def _orthogonalise(matrix: Tensor) -> Tensor:
    """Bring all its singular values near 1."""
    linear, cubic, quintic = _NEWTON_SCHULZ
    matrix = matrix / (matrix.norm() + 1e-9)
    for _ in range(5):
        square = matrix @ matrix.T
        terms = torch.addmm(square, square, square, beta=cubic, alpha=quintic)
        matrix = torch.addmm(matrix, terms, matrix, beta=linear)
    return matrix


class Muon(torch.optim.Optimizer):
    """The hidden layers' matrices follow orthogonalised momentum, and all else Adam."""

    def __init__(self, network: Any) -> None:
        super().__init__(network.parameters(), {"lr": 0.0})
        self._matrices = set(network.matrices())

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        """Update every weight, at the rate in `param_groups`."""
        rate = self.param_groups[0]["lr"]
        for weight in self.param_groups[0]["params"]:
            if weight.grad is None:
                continue
            state = self.state[weight]
            if not state:
                state["step"] = torch.zeros((), dtype=torch.float32)
                state["mean"], state["square"] = torch.zeros_like(weight), torch.zeros_like(weight)
            steps = state["step"].add_(1).item()
            state["mean"].lerp_(weight.grad, 1 - _MOMENTUM)
            if weight in self._matrices:
                ahead = weight.grad.lerp(state["mean"], _MOMENTUM).reshape(len(weight), -1)
                weight.mul_(1 - _MATRIX_RATE * rate * _DECAY)
                weight.sub_(_orthogonalise(ahead).view(weight.shape), alpha=_MATRIX_RATE * rate)
            else:
                state["square"].lerp_(weight.grad**2, 1 - _SQUARES)
                spread = (state["square"] / (1 - _SQUARES**steps)).sqrt_().add_(1e-5)
                weight.addcdiv_(state["mean"], spread, value=-rate / (1 - _MOMENTUM**steps))
