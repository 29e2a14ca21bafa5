"""The rules, stated a second time in plain Python: slow, literal, and sharing no code.

A position is a dict from (row, col) to load, with row 0 as the I/O row.
"""

import functools
import heapq
import itertools
from collections import deque


class Rules:
    def __init__(self, rows, cols):
        self.rows, self.cols = rows, cols
        self.cells = [(row, col) for row in range(rows + 1) for col in range(cols)]
        # The exhaustive tests ask the same questions again and again.
        self.around = functools.cache(self.around)
        self._blockers = functools.lru_cache(2**19)(self._blockers)

    def around(self, cell):
        row, col = cell
        near = [(row - 1, col), (row, col - 1), (row, col + 1), (row + 1, col)]
        return [(r, c) for r, c in near if 0 <= r <= self.rows and 0 <= c < self.cols]

    def steps_from(self, loads, start):
        steps, queue = {start: 0}, deque([start])
        while queue:
            cell = queue.popleft()
            for other in self.around(cell):
                if other not in loads and other not in steps:
                    steps[other] = steps[cell] + 1
                    queue.append(other)
        return steps

    def steps_out(self, loads, start):
        out = [n for (row, _), n in self.steps_from(loads, start).items() if row == 0]
        return min(out, default=None)

    def blockers(self, loads, target):
        return self._blockers(frozenset(loads), target)

    def _blockers(self, loads, target):
        heap, done = [(0, target)], set()
        while True:
            count, cell = heapq.heappop(heap)
            if cell[0] == 0:
                return count
            if cell not in done:
                done.add(cell)
                for other in self.around(cell):
                    heapq.heappush(heap, (count + (other in loads), other))

    def free_places(self, loads, cell):
        if self.steps_out(loads, cell) is None:
            return []
        return [other for other in self.steps_from(loads, cell) if other != cell]

    def guided_places(self, loads, target, cell):
        """Yield where the load on `cell` may go. `target` is None once it has left."""
        if target is None:
            if cell[0] == 0:
                for place in self.free_places(loads, cell):
                    if place[0] > 0 and self.has_room(moved(loads, cell, place), None):
                        yield place
            return
        before = self.blockers(loads, target)
        if cell != target and self.blockers(set(loads) - {cell}, target) == before - 1:
            for place in self.free_places(loads, cell):
                after = moved(loads, cell, place)
                if self.blockers(after, target) == before - 1 and self.has_room(after, target):
                    yield place

    def has_room(self, loads, target):
        if target is None and not parked(loads):
            return True
        if target is not None and self.blockers(loads, target) == 0:
            return True
        return any(next(self.guided_places(loads, target, cell), None) for cell in loads)

    def legal(self, loads, target, lifted, free):
        def places(cell):
            return (
                self.free_places(loads, cell) if free else self.guided_places(loads, target, cell)
            )

        if lifted is not None:
            return set(places(lifted))
        if not free and target is not None and self.blockers(loads, target) == 0:
            return {target}
        return {cell for cell in loads if next(iter(places(cell)), None)}


def moved(loads, start, goal):
    after = dict(loads)
    after[goal] = after.pop(start)
    return after


def parked(loads):
    return any(row == 0 for row, _ in loads)


def position(grid):
    cells = ((row + 1, col) for row in range(len(grid)) for col in range(len(grid[0])))
    return {(row, col): int(grid[row - 1][col]) for row, col in cells if grid[row - 1][col]}


def satisfies(grid, departures):
    rules, loads = Rules(len(grid), len(grid[0])), position(grid)
    cell_of = {load: cell for cell, load in loads.items()}
    for load in departures:
        if rules.steps_out(loads, cell_of[load]) is None:
            return False
        del loads[cell_of[load]]
    return True


def is_bounded(order, k):
    return all(early - late <= k for i, early in enumerate(order) for late in order[i:])


def perturbations(loads, k):
    """Every k-bounded order of these rising labels."""
    if not loads:
        yield ()
    for first in loads:
        if first - loads[0] <= k:
            for rest in perturbations([load for load in loads if load != first], k):
                yield (first, *rest)


def replay(record):
    """Assert that every move is allowed, and return (relocations, I/O usage, distance)."""
    rules = Rules(record["rows"], record["cols"])
    arrivals, requests = list(record["arrivals"] or []), list(record["requests"])
    loads = {} if record["arrivals"] is not None else position(record["arrangement"])
    relocations = io_usage = distance = 0
    revealed = True
    for move in record["moves"]:
        path = [tuple(cell) for cell in move["path"]]
        start, goal = path[0], path[-1]
        assert all(there in rules.around(here) for here, there in itertools.pairwise(path))
        assert not any(cell in loads for cell in path[1:])
        io_usage += parked(loads)
        distance += len(path) - 1
        if move["kind"] == "store":
            assert move["load"] == arrivals.pop(0) == position(record["arrangement"])[goal]
            assert start[0] == 0
            assert len(path) - 1 == rules.steps_out(loads, goal)
            loads[goal] = move["load"]
            continue
        assert not arrivals
        assert loads[start] == move["load"]
        if move["kind"] == "retrieve":
            assert revealed
            assert move["load"] == requests.pop(0)
            assert goal[0] == 0
            assert len(path) - 1 == rules.steps_out(loads, start)
            del loads[start]
            revealed = False
        else:
            assert goal in rules.free_places(loads, start)
            assert len(path) - 1 == rules.steps_from(loads, start)[goal]
            loads = moved(loads, start, goal)
            relocations += 1
        revealed = revealed or not parked(loads)
    return relocations, io_usage, distance


def window_chance(order, k):
    chance, left = 1, sorted(order)
    for load in order:
        chance /= sum(other <= left[0] + k for other in left)
        left.remove(load)
    return chance
