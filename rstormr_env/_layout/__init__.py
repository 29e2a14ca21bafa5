"""Layouts: flow on any floor plan. Its traffic, costs and records are flow's."""

from .config import USUAL_FILL
from .env import LAYOUT, RStoRMRLayoutEnv, RStoRMRLayoutVectorEnv
from .observation import LAYOUT_PLANES
from .policies import follow_layout_rule, layout_rule_in
