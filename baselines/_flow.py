"""Rules for a yard that never empties, tuned by benchmarks/flow_rules.py and layouts.py."""

from rstormr_env._envs import task_of
from rstormr_env._support import Array
from rstormr_env._tasks.flow import AISLES, FEWEST_BLOCKERS, MIN_MAX, FlowRule, follow_flow_rule
from rstormr_env._tasks.layout import follow_layout_rule

from ._policy import Policy


class _Placing(Policy):
    tasks = ("flow", "layout")
    _rule: FlowRule
    _layout_rule: FlowRule

    def act(self, observations: Array, deterministic: bool) -> Array:
        """The rule's action for each observation."""
        if task_of(observations) == "layout":
            return follow_layout_rule(self._layout_rule, observations)
        return follow_flow_rule(self._rule, observations)


class MinMax(_Placing):
    """The container yard's rule, with the loads behind a cell as that cell's stack.

    A load goes in front of the stack whose first departure is soonest after its own. If every stack
    has an earlier one, it takes the stack whose first departure is latest. The rule is that of
    Caserta, Schwarze and Voß (2012). Since the plan is uncertain, a stack that is up to k + 1
    places earlier counts as later. It leaves no gap behind, unless that avoids blocking a load.

    On a layout, a cell's stack is its neighbours that lie farther from the outside. The margin is
    a quarter of k + 1, and gaps don't count.
    """

    _plays_together, _rule = True, FlowRule(MIN_MAX, margin=-1.0)
    _layout_rule = FlowRule(MIN_MAX, margin=-0.25, reach=1, gap=0.0)


class FewestBlockers(_Placing):
    """The shipyard studies' greedy rule: take the cell that leaves the fewest blockers in all.

    Each load's blockers are counted on its best way out, and one that is planned to leave before it
    counts for little. Those studies began with Park and Seo (2009).
    """

    _plays_together, _rule = True, FlowRule(FEWEST_BLOCKERS, earlier=0.3)
    _layout_rule = FlowRule(FEWEST_BLOCKERS, earlier=0.15)


class Aisles(_Placing):
    """A foreman's rule: keep some columns clear as aisles, and stack sideways from them.

    There are as many evenly spaced aisles as a full yard has cells to spare for, and at least one.
    They are filled last, from the back. Elsewhere it follows the rule of `MinMax` along the row,
    away from the nearest aisle, but takes the plan at its word.

    On a layout, the aisles are those of `Layout.aisles`. A cell's stack is all that lies up to
    three steps farther from them, and from the outside, by way of it.
    """

    _plays_together, _rule = True, FlowRule(AISLES)
    _layout_rule = FlowRule(AISLES, reach=3, gap=0.0)
