"""Retrieval: emptying a stored yard, by moving the loads that block each request."""

from .config import OrderConfig, RetrievalConfig, check_moves
from .env import RETRIEVAL, OrderBatch, RetrievalBatch, RStoRMREnv, RStoRMRVectorEnv, code_of
from .observation import PLANES
from .policies import GameTree, Node, follow_rule, guided_masks, retrieve_open_targets, try_actions
from .rules import Instance, draw_arrivals, draw_requests, fork_streams
