"""The learners, which know no task."""

from .credit import (
    Rollout,
    advantages_of,
    credit_cells,
    credit_errors,
    discounted,
    squared_error,
    td_errors,
)
from .hyperparameters import Hyperparameters
from .maskable import MaskableLearner
from .ppo import PPO, Parts
from .task import Facts, Method, Training
from .yards import Arguments, Yards, shares
