"""The action space under `choices_only`. Saved models name it by this path, so it must stay."""

from typing import Any

from gymnasium import spaces


class Choices(spaces.Discrete):
    """It differs from the space of an environment that is known to have every action.

    Stable-Baselines3 saves a model's first spaces, whatever it learns on later. So it has to refuse
    an environment with the other setting, or the model would be played under the wrong one.
    """

    choices_only = True

    def __eq__(self, other: Any) -> bool:
        return super().__eq__(other) and getattr(other, "choices_only", True)

    def __repr__(self) -> str:
        return f"{super().__repr__()} with choices_only"
