"""How well any policy could do: the hindsight bound, and the exact optimum."""

from .hindsight import Bound, hindsight_bound
from .optimum import expected_cost, optimal_cost
