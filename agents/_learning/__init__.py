"""What the tasks' learners are made of."""

from .maskable import MaskableLearner
from .ppo import (
    Learner,
    Losses,
    advantages_of,
    clipped_loss,
    discounted,
    log_probs_of,
    mean_entropy,
    stacked,
)
from .rollout_learner import RolloutLearner
from .task import Method, Training
from .validation import Validation
