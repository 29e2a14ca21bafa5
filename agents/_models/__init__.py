"""The networks, the policy that plays with one, and its file."""

from .advised_network import AdvisedNetwork
from .agent import Agent
from .cell_policy import CellPolicy, SharedCellPolicy
from .flow_network import FUTURE_FEATURES, FlowNetwork
from .free_agent import agent_of
from .layout_network import LayoutNetwork
from .network import MAX_DEPTH, MAX_WIDTH, Named, Network, sample
from .own_network import OwnNetwork
from .storage_network import StorageNetwork
from .tensor_file import FORMAT, read_tensors, write_tensors
from .torch_state import precision, seeded
