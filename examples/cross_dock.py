"""Traffic of your own: a cross-dock, whose only plan is the order in which the loads came.

From the repository's root:
rstormr benchmark --task layout --traffic examples.cross_dock:cross_dock

Trucks come at random times, each with a batch of loads. The loads stay about equally long, so they
leave roughly in the order of their arrival: of 73 loads, a request is on average for the eighth
oldest. `like_a_log` has a wider range of stays, plans and fills. These are models, and none is
fitted to any log.
"""

import bisect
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


def like_a_log(loads, horizon, rng, spread=None, noise=None, fill=None):
    """Lorries bring and take batches, and the fill swells and falls. The mean stay is 1.

    `spread` is that of a stay's logarithm. `noise` is the error of a planned departure, where
    infinity leaves only the order of arrival. `fill` is the mean number present, over `loads`.
    Each is drawn for the episode unless it is given.
    """
    spread = np.exp(rng.uniform(np.log(0.02), 0)) if spread is None else spread
    noise = rng.choice([0, rng.uniform(0.05, 0.5), np.inf, np.inf]) if noise is None else noise
    fill = rng.uniform(0.4, 0.95) if fill is None else fill
    swell, period, phase = min(1, 1 / fill - 1), rng.uniform(2.5, 6), rng.random()
    lorry = max(1, loads // rng.integers(6, 40))  # the most loads that one brings
    headway = (lorry + 1) / 2 / (fill * loads)  # the mean time between two, in either direction
    events, plan, leaving, now, stored = [], [], [], 0.0, 0
    while stored <= horizon:
        now += rng.exponential(headway / (1 + swell))
        if rng.uniform(0, 1 + swell) > 1 + swell * np.sin(2 * np.pi * (now / period + phase)):
            continue
        while leaving and leaving[0][0] < now:
            place = plan.index(heapq.heappop(leaving)[1])
            events.append(-place - 1)
            del plan[place]
        brought = min(rng.integers(1, lorry + 1), loads - len(plan))
        for stay in rng.lognormal(-(spread**2) / 2, spread, brought):
            leaves = headway * np.ceil((now + stay) / headway)  # a lorry takes its loads as planned
            load = now if noise == np.inf else leaves + rng.normal(0, noise), stored
            heapq.heappush(leaving, (leaves, load))
            plan.insert(place := bisect.bisect(plan, load), load)
            events.append(place + 1)
            stored += 1
    return np.array(events)
