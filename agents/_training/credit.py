"""Advantages and value targets for storage.

A return sums the cost of every cell, so most of it has nothing to do with any one action. Each
request's cost is therefore charged to its target's cell, and the critic predicts a cost for each
cell. A store's advantage uses GAE with a high λ for nearby cells, and a low one for distant cells.
"""

from typing import Any

import torch
from torch import Tensor

from .._models import Outputs
from .ppo import advantages_of, discounted

_NEAR_LAMBDA = 0.98  # also that of the values' targets: with less, they lag behind the policy
_REACH = (
    1.5  # cells over which the high λ's weight falls by a factor of e, beyond the four neighbours
)


def _nearness(cells: Tensor, rows: int, cols: int) -> Tensor:
    every = torch.arange(rows * cols, device=cells.device)
    cells = cells[..., None]
    steps = (cells // cols - every // cols).abs() + (cells % cols - every % cols).abs()
    return (-(steps - 1).clamp(min=0).float() / _REACH).exp()


def assign_credit(
    outputs: Outputs, cells: Tensor, costs: Tensor, cols: int, recipe: Any
) -> tuple[Tensor, Tensor, Tensor]:
    """Compute the advantages, and the targets of the cells' values and of the arrival's effect.

    All are by step and yard, over whole episodes. `costs` is what each step charged to each cell.
    """
    values = outputs.cell_costs
    errors = costs - values
    errors[:-1] += recipe.gamma * values[1:]
    near = discounted(errors, recipe.gamma * _NEAR_LAMBDA)
    beyond = near - discounted(errors, recipe.gamma * recipe.gae_lambda)
    td_error = errors.sum(2)
    excess = discounted(td_error - outputs.arrival_effect, recipe.gamma * recipe.gae_lambda)
    excess += (_nearness(cells, values.shape[2] // cols, cols) * beyond).sum(2)
    return advantages_of(excess), (values + near).clamp(min=0), td_error
