"""The networks, the policy that plays with one, and its file."""

from .advised_network import AdvisedNetwork
from .agent import Agent
from .cell_policy import CellPolicy, SharedCellPolicy
from .flow_network import FlowInputs, FlowNetwork
from .free_agent import agent_of
from .network import MAX_DEPTH, MAX_WIDTH, Network, sample
from .storage_network import Inputs, Outputs, StorageNetwork
from .tensor_file import FORMAT, read_tensors, write_tensors
from .torch_state import precision, seeded
