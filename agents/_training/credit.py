"""Which store is to blame for a cost.

A return sums the cost of every cell, so most of it has nothing to do with any one action. The
learner charges each request to the cell of its target, and prices each cell apart. A store then
answers for what later happens near it, and only briefly for the rest of the yard.
"""

from typing import Any

import torch
from torch import Tensor

from .._models import Judgement
from .ppo import advantages_of, discounted

_NEAR_LAMBDA = 0.98  # also that of the prices' targets: with less, they lag behind the policy
_REACH = 1.5  # cells over which blame falls by a factor of e, beyond the four neighbours


def _nearness(cells: Tensor, rows: int, cols: int) -> Tensor:
    every = torch.arange(rows * cols, device=cells.device)
    cells = cells[..., None]
    steps = (cells // cols - every // cols).abs() + (cells % cols - every % cols).abs()
    return (-(steps - 1).clamp(min=0) / _REACH).exp()


def assign_credit(
    judged: Judgement, cells: Tensor, costs: Tensor, cols: int, recipe: Any
) -> tuple[Tensor, Tensor, Tensor]:
    """The advantages, and the targets of the cells' prices and of the luck.

    All are by step and yard, over whole episodes. `costs` is what each step charged to each cell.
    """
    prices = judged.cell_costs
    errors = costs - prices
    errors[:-1] += recipe.gamma * prices[1:]
    near = discounted(errors, recipe.gamma * _NEAR_LAMBDA)
    beyond = near - discounted(errors, recipe.gamma * recipe.gae_lambda)
    surprise = errors.sum(2)
    blame = discounted(surprise - judged.luck, recipe.gamma * recipe.gae_lambda)
    blame += (_nearness(cells, prices.shape[2] // cols, cols) * beyond).sum(2)
    return advantages_of(blame), (prices + near).clamp(min=0), surprise
