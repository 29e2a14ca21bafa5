"""Finding a policy by name, and letting it play: an episode, an estimate or a dataset."""

from .dataset import write_dataset
from .episode import (
    PolicyError,
    instance_of,
    is_users_module,
    naming_errors,
    play,
    play_together,
    scored_env,
    tallied,
)
from .estimates import simulate_orders
from .policies import find_policy, find_storage, import_named, is_ours
from .watching import watch
from .wrapped import Start, Wrapper, play_wrapped
