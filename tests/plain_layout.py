"""The rules on a floor plan, stated a second time in plain Python, and sharing no code.

A position is a dict from (row, col) to load. All I/O cells are one place, `OUTSIDE`.
"""

import functools
import heapq

OUTSIDE = (-1, -1)


class Floor:
    def __init__(self, text):
        marks = {(r, c): m for r, line in enumerate(text.split()[::-1]) for c, m in enumerate(line)}
        self.storage = sorted(cell for cell, mark in marks.items() if mark == ".")
        self.near = {OUTSIDE: set()}
        for row, col in self.storage:
            sides = (row - 1, col), (row + 1, col), (row, col - 1), (row, col + 1)
            self.near[row, col] = {one for one in sides if marks.get(one) == "."}
            if any(marks.get(one) == "=" for one in sides):
                self.near[row, col].add(OUTSIDE)
                self.near[OUTSIDE].add((row, col))
        self._blockers = functools.cache(self._blockers)

    def steps_from(self, loads, start):
        steps, queue = {start: 0}, [start]
        for cell in queue:
            for other in self.near[cell] - set(loads) - set(steps):
                steps[other] = steps[cell] + 1
                queue.append(other)
        return steps

    def cuts_off(self, loads):
        return len(self.steps_from(loads, OUTSIDE)) - 1 + len(loads) < len(self.storage)

    def blockers(self, loads, target):
        return self._blockers(frozenset(loads), target)

    def _blockers(self, loads, target):
        heap, done = [(0, target)], set()
        while (nearest := heapq.heappop(heap))[1] != OUTSIDE:
            count, cell = nearest
            for other in self.near[cell] - done:
                heapq.heappush(heap, (count + (other in loads), other))
            done.add(cell)
        return nearest[0]

    def stores(self, loads):
        return {c for c in self.storage if c not in loads and not self.cuts_off({*loads, c})}

    def lifts(self, loads, target):
        """A load lies on a route with the fewest blockers if the target has fewer without it."""
        movable = (cell for cell in loads if cell != target and self.near[cell] - set(loads))
        fewest = self.blockers(loads, target)
        return {cell for cell in movable if self.blockers({*loads} - {cell}, target) < fewest}

    def places(self, loads, target, lifted):
        rest, fewest = {*loads} - {lifted}, self.blockers(loads, target)
        others = self.stores(rest) - {lifted}
        return {cell for cell in others if self.blockers({*rest, cell}, target) == fewest - 1}


class Episode:
    """One episode on a list of events. The yard holds objects, and `plan` lists them in order."""

    def __init__(self, text, events):
        self.floor, self.events = Floor(text), list(events)
        self.loads, self.plan, self.parked = {}, [], []
        self.arriving = self.target = self.lifted = None
        self.info = dict.fromkeys(
            ["relocations", "io_usage", "distance", "arrivals", "departures"], 0
        )
        self._go_on()

    def label(self, load):
        return self.plan.index(load) + 1

    def actions(self):
        if self.target is None:
            return self.floor.stores(self.loads)
        if self.lifted is None:
            return self.floor.lifts(self.loads, self.target)
        return self.floor.places(self.loads, self.target, self.lifted)

    def _carry(self, name, start, goal):
        self.info[name] += 1
        self.info["io_usage"] += bool(self.parked)
        self.info["distance"] += self.floor.steps_from(self.loads, start)[goal]

    def _go_on(self):
        while True:
            if self.target is None:
                if self.parked or not self.events:
                    return
                if (event := self.events.pop(0)) > 0:
                    self.arriving = object()
                    self.plan.insert(event - 1, self.arriving)
                    return
                self.target = next(
                    c for c, load in self.loads.items() if self.label(load) == -event
                )
            if self.floor.blockers(self.loads, self.target):
                return
            self._carry("departures", self.target, OUTSIDE)
            self.plan.remove(self.loads.pop(self.target))
            self.target = None

    def step(self, cell):
        if self.arriving:
            self._carry("arrivals", OUTSIDE, cell)
            self.loads[cell], self.arriving = self.arriving, None
        elif self.target is None:
            self._carry("relocations", OUTSIDE, cell)
            self.loads[cell] = max(self.parked, key=self.label)
            self.parked.remove(self.loads[cell])
        elif self.lifted is not None:
            self._carry("relocations", self.lifted, cell)
            self.loads[cell], self.lifted = self.loads.pop(self.lifted), None
        elif self.floor.places(self.loads, self.target, cell):
            self.lifted = cell
            return
        else:
            self._carry("relocations", cell, OUTSIDE)
            self.parked.append(self.loads.pop(cell))
        self._go_on()
