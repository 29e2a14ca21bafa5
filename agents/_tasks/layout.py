"""Learning on floor plans, as flow is learnt."""

from functools import partial

import numpy as np

from rstormr_env import Layout

from .._learning import PPO, Arguments, Hyperparameters, Parts, Yards, squared_error
from .._models import LayoutNetwork
from . import flow


class LayoutYards(flow.FlowYards):
    """A group of yards on one layout."""

    name = "RStoRMR-Layout-v0"
    groups, stay = 8, 4  # with flow's, a run meets too few layouts, and forgets all but the latest


def _yards(
    mix: list[Arguments], settings: Hyperparameters, rng: np.random.Generator
) -> list[Yards]:
    """The groups share a rollout, so their layouts are padded to one shape."""
    shape, padded = np.max([one["layout"].shape for one in mix], 0), []
    for one in mix:
        walls = [(0, missing) for missing in shape - one["layout"].shape]
        flags = (np.pad(own, walls) for own in (one["layout"].storage, one["layout"].io))
        padded.append(one | {"layout": Layout.from_arrays(*flags)})
    return flow.groups_of(padded, settings, rng, LayoutYards)


_LEARNER = partial(PPO, Parts(_yards, flow.credit, squared_error, every_size=True))
_METHOD = flow.TRAINING.for_networks._replace(learner=_LEARNER)
TRAINING = flow.TRAINING._replace(
    task="layout",
    methods={None: _METHOD},
    for_networks=_METHOD,
    network=lambda facts: LayoutNetwork(facts["width"], facts["depth"]),
)
