"""Rules for a yard that never empties. `python benchmarks/flow_rules.py tune` tunes them."""

from rstormr_env._support import Array
from rstormr_env._tasks.flow import AISLES, FEWEST_BLOCKERS, MIN_MAX, FlowRule, follow_flow_rule

from ._policy import Policy


class _Placing(Policy):
    tasks = ("flow",)
    _rule: FlowRule

    def act(self, observations: Array, deterministic: bool) -> Array:
        """The rule's action for each observation."""
        return follow_flow_rule(self._rule, observations)


class MinMax(_Placing):
    """The container yard's rule, with the loads behind a cell as that cell's stack.

    A load goes in front of the stack whose first departure is soonest after its own. If every stack
    has an earlier one, it takes the stack whose first departure is latest. The rule is that of
    Caserta, Schwarze and Voß (2012). Since the plan is uncertain, a stack that is up to k + 1
    places earlier counts as later. It leaves no gap behind, unless that avoids blocking a load.
    """

    _plays_together, _rule = True, FlowRule(MIN_MAX, margin=-1.0)


class FewestBlockers(_Placing):
    """The shipyard studies' greedy rule: take the cell that leaves the fewest blockers in all.

    Each load's blockers are counted on its best way out, and one that is planned to leave before it
    counts for little. Those studies began with Park and Seo (2009).
    """

    _plays_together, _rule = True, FlowRule(FEWEST_BLOCKERS, earlier=0.3)


class Aisles(_Placing):
    """A foreman's rule: keep some columns clear as aisles, and stack sideways from them.

    There are as many evenly spaced aisles as a full yard has cells to spare for, and at least one.
    They are filled last, from the back. Elsewhere it follows the rule of `MinMax` along the row,
    away from the nearest aisle, but takes the plan at its word.
    """

    _plays_together, _rule = True, FlowRule(AISLES)
