"""An agent that stays out of loops, which free moves allow."""

from typing import Any

import numpy as np
import torch

from rstormr_env import afterstates
from rstormr_env._rules import MASK
from rstormr_env._support import Array
from rstormr_env._tasks.retrieval import guided_masks

from .advised_network import AdvisedNetwork
from .agent import Agent, first_of_best
from .network import ILLEGAL


class FreeAgent(Agent):
    """It leaves guided play only on a way that it has seen to serve the request.

    Such a way is its own choices, played ahead. They are the same when their turn comes, so it
    needs no memory. Guided play and such a way each take at most half of a request's steps.
    """

    _plays_together = True

    def _likeliest(self, observations: Array) -> torch.Tensor:
        actions, advice = super()._likeliest(observations), guided_masks(observations) > 0
        strays = advice.any(1) & ~advice[range(len(advice)), actions.numpy()]
        for index in np.flatnonzero(strays):
            if not self._serves_the_request(planes := observations[index : index + 1]):
                unadvised = torch.from_numpy(~advice[index])
                actions[index] = first_of_best(
                    self._logits(planes).masked_fill(unadvised, ILLEGAL)
                )[0]
        return actions

    def _serves_the_request(self, planes: Array) -> bool:
        for _ in range(4 * planes.shape[-2]):
            _, actions, after, _ = afterstates(planes)
            planes = after[actions == first_of_best(self._logits(planes)).item()]
            if not planes[:, MASK].any():  # weights that have diverged may choose no legal action
                return True
        return False


def agent_of(network: Any, name: str = "this agent", moves: str | None = None) -> Agent:
    """The policy that plays with this network."""
    return (FreeAgent if isinstance(network, AdvisedNetwork) else Agent)(network, name, moves)
