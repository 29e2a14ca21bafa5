"""Flow's rules, stated a second time in plain Python, on top of those in plain_rules.py."""

from plain_rules import Rules, moved, parked


class FlowRules(Rules):
    def cuts_off(self, loads):
        """Whether an empty storage cell has no way out, even with nothing parked."""
        stored = {cell for cell in loads if cell[0] > 0}
        return len(self.steps_from(stored, (0, 0))) + len(stored) < len(self.cells)

    def stores(self, loads):
        empty = (cell for cell in self.cells if cell[0] > 0 and cell not in loads)
        return {cell for cell in empty if not self.cuts_off({*loads, cell})}

    def actions(self, loads, arriving, target, lifted):
        if arriving:
            return self.stores(loads)
        guided = self.legal(loads, target, lifted, free=False)
        if lifted is None:
            return guided
        return {cell for cell in guided if not self.cuts_off(moved(loads, lifted, cell))}


class Flow:
    """One episode on a list of events. The yard holds objects, and `plan` lists them in order."""

    def __init__(self, rows, cols, events):
        self.rules, self.events = FlowRules(rows, cols), list(events)
        self.loads, self.plan = {}, []
        self.arriving = self.target = self.lifted = None
        names = "relocations", "io_usage", "distance", "arrivals", "departures"
        self.info = dict.fromkeys(names, 0)
        self._go_on()

    def labels(self):
        return {cell: self.plan.index(load) + 1 for cell, load in self.loads.items()}

    def actions(self):
        return self.rules.actions(self.loads, self.arriving, self.target, self.lifted)

    def _go_on(self):
        while True:
            if self.target is None:
                if parked(self.loads) or not self.events:
                    return
                event = self.events.pop(0)
                if event > 0:
                    self.arriving = object()
                    self.plan.insert(event - 1, self.arriving)
                    return
                self.target = next(at for at, label in self.labels().items() if label == -event)
            steps = self.rules.steps_out(self.loads, self.target)
            if steps is None:
                return
            self._count("departures", steps)
            self.plan.remove(self.loads.pop(self.target))
            self.target = None

    def _count(self, name, steps):
        self.info[name] += 1
        self.info["io_usage"] += parked(self.loads)
        self.info["distance"] += steps

    def step(self, cell):
        if self.arriving:
            self._count("arrivals", self.rules.steps_out(self.loads, cell))
            self.loads[cell], self.arriving = self.arriving, None
        elif self.lifted is None:
            self.lifted = cell
            return
        else:
            self._count("relocations", self.rules.steps_from(self.loads, self.lifted)[cell])
            self.loads, self.lifted = moved(self.loads, self.lifted, cell), None
        self._go_on()


def events_of(stays, most):
    """The events of one group's (planned, actual, arrived) times, and the loads that are stored."""
    times = [(stay[1], 0, load) for load, stay in enumerate(stays)]
    times += [(stay[2], 1, load) for load, stay in enumerate(stays)]
    present, events, stored = [], [], []
    for _, arrives, load in sorted(times):
        if arrives and len(present) < most:
            present = sorted([*present, load], key=lambda one: (stays[one][0], one))
            events.append(present.index(load) + 1)
            stored.append(load)
        elif not arrives and load in present:
            events.append(-present.index(load) - 1)
            present.remove(load)
    return events, stored
