"""The networks, the policy that plays with one, and its file."""

from .agent import BEST, LATEST, Agent, load, load_weights, save_agent
from .network import MAX_DEPTH, MAX_WIDTH, CellPolicy, Network
from .tensor_file import FORMAT, read_tensors, write_tensors

__all__ = [
    "BEST",
    "FORMAT",
    "LATEST",
    "MAX_DEPTH",
    "MAX_WIDTH",
    "Agent",
    "CellPolicy",
    "Network",
    "load",
    "load_weights",
    "read_tensors",
    "save_agent",
    "write_tensors",
]
