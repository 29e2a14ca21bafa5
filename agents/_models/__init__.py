"""The networks and their policies. Saved models name `cell_policy` by its path."""

from .agent import Agent, FreeAgent, checksum
from .cell_policy import CellPolicy, SharedCellPolicy
from .flow_network import FUTURE_FEATURES, FlowNetwork
from .layout_network import HINTS, LayoutNetwork
from .network import (
    MAX_DEPTH,
    MAX_WIDTH,
    AdvisedNetwork,
    CellNetwork,
    Named,
    Network,
    StorageNetwork,
    precision,
    sample,
    seeded,
)
from .own_network import Facts, OwnNetwork
