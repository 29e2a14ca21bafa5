"""Traffic of your own: a cross-dock, whose only plan is the order in which the loads came.

From the repository's root:
rstormr benchmark --task layout --traffic examples.cross_dock:cross_dock

Trucks come at random times, each with a batch of loads. The loads stay about equally long, so they
leave roughly in the order of their arrival: of 73 loads, a request is on average for the eighth
oldest. This is a model, and it is not fitted to any log.
"""

import heapq

import numpy as np


def cross_dock(loads, horizon, rng, spreads=(0.05, 0.3)):
    """Draw an episode's events. The median stay is the unit of time. A full yard refuses loads."""
    demand = rng.uniform(0.9, 1.2) * loads  # the mean number present, if none were turned away
    spread = rng.uniform(*spreads)  # of the logarithm of a stay
    truck = max(1, loads // 6)  # the most loads that one brings
    events, plan, leaving, now, stored = [], [], [], 0.0, 0
    while stored <= horizon:
        now += rng.exponential((truck + 1) / 2 / demand)
        while leaving and leaving[0][0] < now:
            place = plan.index(heapq.heappop(leaving)[1])
            events.append(-place - 1)
            del plan[place]
        brought = min(rng.integers(1, truck + 1), loads - len(plan))
        for stay in rng.lognormal(0, spread, brought):
            heapq.heappush(leaving, (now + stay, stored))
            plan.append(stored)
            events.append(len(plan))
            stored += 1
    return np.array(events)


def orderly_dock(loads, horizon, rng):
    """The stays vary so little that most requests are for one of the two oldest loads."""
    return cross_dock(loads, horizon, rng, (0, 0.02))
