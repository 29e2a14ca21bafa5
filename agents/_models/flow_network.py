"""The flow agent's network for every size and traffic, and the features of stacks that it reads."""

import functools
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn

from rstormr_env import FLOW_PLANES, LAYOUT_PLANES
from rstormr_env._support import Array, entry, inlined, kernel

from .network import ILLEGAL, CellNetwork, Named, precision, through_body

# Features of a yard's stacks, which our agent reads beside the planes.
#
# A cell has a stack on each side: the unbroken line of loads that begins next to it. A stack can be
# longer than a few convolutions can see. Every feature is the same in the yard's mirror image, but
# for the two that say where evenly spaced aisles would be: a single one can't halve an even width.
#
# Its kernels call none in another file, since their cache would miss a change there.

_LABEL, _LIFTED, _ARRIVING, _MASK, _K, _LOADS = map(
    FLOW_PLANES.index, ("label", "lifted", "arriving", "mask", "k", "loads")
)
_FAR = 30_000  # more than any label
# Of every cell.
_BURIED, _DUE_BEHIND, _NEAR_SIDE, _NEAR_BACK, _NEAR_AISLE, ON_AISLE = range(CELL_FEATURES := 6)
# Of a legal action: what it adds to `_burial`, and then four numbers for each of three directions.
_ADDED, _ADDED_IF_DUE, _AHEAD, _BEHIND, _BESIDE, _MOST_BESIDE = 0, 1, 2, 6, 10, 14
ACTION_FEATURES = 16
_FRONT, _BACK = 0, 3  # in `around`
_PER_BLOCKER = 0.4  # which keeps the features near 1


@inlined
def _due(label: int, span: int) -> float:
    return span / (span + label)


@kernel
def _burial(grid: Array, around: Array, start: int, span: int) -> float:
    """Count a load's blockers on its best straight way out. Those that leave first count less."""
    fewest = np.inf
    for side in range(4):
        last, cell, count = start, around[start, side], 0.0
        while cell != last and grid[cell] and count < fewest:
            count += min(1.0, max(0.1, 0.55 + (grid[cell] - grid[start]) / span))
            last, cell = cell, around[cell, side]
        if not grid[cell]:
            fewest = min(fewest, count)
    return _PER_BLOCKER * fewest


@inlined
def _to_aisle(cols: int, aisles: int, col: int) -> int:
    """Count the columns to the nearest of so many evenly spaced aisles."""
    nearest = _FAR - col
    for index in range(aisles):
        nearest = min(nearest, abs((2 * index + 1) * cols // (2 * aisles) - col))
    return nearest


@kernel
def _describe_cells(
    grid: Array, around: Array, cols: int, span: int, aisles: int, features: Array
) -> None:
    rows = len(grid) // cols - 1
    for col in range(cols):
        to_aisle = _to_aisle(cols, aisles, col)
        first = _FAR  # the smallest label in the stack behind
        for row in range(rows, -1, -1):
            cell = row * cols + col
            features[cell, _BURIED] = _burial(grid, around, cell, span) if grid[cell] else 0
            features[cell, _DUE_BEHIND] = _due(first, span)
            features[cell, _NEAR_SIDE] = 2 / (2 + min(col, cols - 1 - col))
            features[cell, _NEAR_BACK] = 3 / (3 + rows - row)
            features[cell, _NEAR_AISLE] = 2 / (2 + to_aisle)
            features[cell, ON_AISLE] = to_aisle == 0
            first = min(first, grid[cell]) if grid[cell] else _FAR


@kernel
def _describe_action(
    grid: Array, around: Array, span: int, start: int, held: int, by_cell: Array, features: Array
) -> None:
    """Describe putting the held load on a cell, or lifting the cell's load if none is held."""
    standing, grid[start] = grid[start], held
    for side in range(4):
        last, cell, first, length = start, around[start, side], _FAR, 0
        while cell != last and grid[cell]:
            added = _burial(grid, around, cell, span) - by_cell[cell, _BURIED]
            features[_ADDED] += added
            features[_ADDED_IF_DUE] += 2 * added * _due(grid[cell], span)
            first, length = min(first, grid[cell]), length + 1
            last, cell = cell, around[cell, side]
        lateness = held + standing - first
        due, late = 2 * _due(first, span), lateness / (abs(lateness) + span / 2)
        at = _AHEAD if side == _FRONT else _BEHIND if side == _BACK else _BESIDE
        share = 0.5 if at == _BESIDE else 1.0
        features[at] += share * due
        features[at + 1] += share * late
        features[at + 2] += share * 2 * length / (length + 3)
        features[at + 3] += share * (cell != last)  # the stack's far end is open
        if at == _BESIDE:
            features[_MOST_BESIDE] = max(features[_MOST_BESIDE], due)
            features[_MOST_BESIDE + 1] = max(features[_MOST_BESIDE + 1], late + 1)
    grid[start] = standing


@entry
def _describe_all(planes: Array, around: Array, cols: int, cells: Array, actions: Array) -> None:
    grid, storage = np.zeros(len(around), np.int16), len(around) - cols
    for index in range(len(planes)):
        yard = planes[index]
        held, loads = round(yard[_ARRIVING, 0] * storage), round(yard[_LOADS, 0] * storage)
        span = 2 * (round(yard[_K, 0] * storage) + 1)
        for cell in range(len(grid)):
            label, lifted = round(yard[_LABEL, cell] * storage), yard[_LIFTED, cell] > 0
            held = label if lifted else held
            grid[cell] = (
                0 if lifted or cell < cols else label
            )  # a parked load blocks nothing for long
        # As many as the cells that are spare in a full yard would make, as in the rule `Aisles`.
        aisles = min(cols, round((storage - loads) / max(1, storage // cols - 1)))
        _describe_cells(grid, around, cols, span, aisles, cells[index])
        for cell in range(cols, len(grid)):
            if yard[_MASK, cell] > 0:
                _describe_action(grid, around, span, cell, held, cells[index], actions[index, cell])


@functools.lru_cache(16)
def neighbours_in(height: int, cols: int) -> Array:
    """Each cell's neighbours: front, left, right and back. Past an edge it is the cell itself."""
    edged = np.pad(np.arange(height * cols).reshape(height, cols), 1, "edge")
    sides = edged[:-2, 1:-1], edged[1:-1, :-2], edged[1:-1, 2:], edged[2:, 1:-1]
    return np.stack(sides, -1).reshape(-1, 4)


def describe_stacks(observations: Array) -> tuple[Array, Array]:
    """Give the features of each cell and of each legal action, by yard, cell and feature."""
    size, count, height, cols = observations.shape
    cells, actions = (
        np.zeros((size, height * cols, features), np.float32)
        for features in (CELL_FEATURES, ACTION_FEATURES)
    )
    _describe_all(
        observations.reshape(size, count, -1), neighbours_in(height, cols), cols, cells, actions
    )
    return cells, actions


_AT = {name: at for planes in (FLOW_PLANES, LAYOUT_PLANES) for at, name in enumerate(planes)}
_OF_CELLS = ["occupied", "target", "lifted", "mask", "io_row", "due", "after_neighbours"]
_OF_CELLS += ["open_sides", "blockers"]
_OF_ACTIONS = ["covers", "covers_earlier", "held_after_neighbours", "open_sides", "depth"]
# The planes that have one value, with a usual value and a usual distance from it.
_OF_YARDS = dict.fromkeys(("storing", "placing", "wave_left", "held_due"), (0.5, 0.5))
_OF_YARDS |= {"fill": (0.8, 0.17), "loads": (0.8, 0.17), "wave": (0.2, 0.17)}
FUTURE_FEATURES = 4  # of the coming traffic, which only the critic reads
_CHOOSING, _GATING, _PARTS = 64, 16, 6  # the widths of the two heads, and a value's gated parts
_AISLE_HANDICAP = 8.0  # on the logit of filling an aisle. Training can outweigh it


def _by_cell(features: Tensor) -> Tensor:
    return features.permute(0, 2, 3, 1).flatten(1, 2)


class _Symmetric(nn.Conv2d):
    """A 3×3 convolution that treats left and right alike, so each yard also teaches its mirror."""

    def __init__(self, channels: int, width: int) -> None:
        super().__init__(channels, width, 3, padding=1)

    def forward(self, input: Tensor) -> Tensor:
        return self._conv_forward(input, 0.7 * (self.weight + self.weight.flip(-1)), self.bias)


class FlowNetwork(CellNetwork):
    """Convolutions that predict each cell's cost, and a head that scores the legal cells alone.

    It parks a load only when no storage cell is legal.
    """

    task, _heads = "flow", ("facts", "logit", "value", "future", "gates")
    _convolution: Callable[[int, int], nn.Module] = _Symmetric
    _of_yards = _OF_YARDS
    _more_of_cells, _more_of_actions, _on_aisle = CELL_FEATURES, ACTION_FEATURES, ON_AISLE

    def __init__(self, width: int, depth: int) -> None:
        super().__init__()
        self.width, self.depth, facts = width, depth, len(self._of_yards)
        self.stem = self._convolution(len(_OF_CELLS) + self._more_of_cells, width)
        self.body = nn.ModuleList(self._convolution(width, width) for _ in range(depth - 1))
        self.facts, self.whole_yard = nn.Linear(facts, width), nn.Linear(width, width)
        read = width + len(_OF_ACTIONS) + self._more_of_actions + self._more_of_cells + facts
        self.choosing = nn.ModuleList(nn.Linear(size, _CHOOSING) for size in (read, _CHOOSING))
        self.logit, self.value = nn.Linear(_CHOOSING, 1), nn.Linear(width, 1 + _PARTS)
        self.future = nn.Linear(facts + FUTURE_FEATURES, _GATING)
        self.gates = nn.Linear(_GATING, 2 * _PARTS)
        with torch.no_grad():
            for layer in (self.logit, self.value, self.gates):
                layer.weight *= 0.1
                layer.bias.zero_()

    def _describe(self, observations: Array) -> tuple[Array, Array, Array]:
        """Give more features of each cell and of each action, and the actions to choose from."""
        size, _, _, cols = observations.shape
        choices = observations[:, _AT["mask"]].reshape(size, -1) > 0
        must_park = ~choices[:, cols:].any(1, keepdims=True)
        choices[:, :cols] &= must_park | (observations[:, _AT["placing"], :1, 0] == 0)
        return *describe_stacks(observations), choices

    def inputs(self, observations: Array) -> Named:
        """Pick the inputs, with the channels last, and centre them near 0."""
        size, count, height, cols = observations.shape
        planes = observations.reshape(size, count, -1).transpose(0, 2, 1)
        of_cells, of_actions, of_yard = (
            planes[:, :cells, [_AT[name] for name in names]]
            for names, cells in ((_OF_CELLS, None), (_OF_ACTIONS, None), (self._of_yards, 1))
        )
        stacks, changes, choices = self._describe(observations)
        np.minimum(stacks, 2, out=stacks)
        cells = 2 * np.concatenate([of_cells, stacks], 2).reshape(size, height, cols, -1) - 0.5
        usual, spread = np.array([*self._of_yards.values()], np.float32).T
        actions = np.concatenate([2 * of_actions, changes, 2 * stacks], 2)
        fills_aisle = stacks[..., self._on_aisle] * (1 - planes[..., _AT["occupied"]])
        parts = {"cells": cells, "yard": (of_yard[:, 0] - usual) / spread, "actions": actions}
        parts |= {"choices": choices, "fills_aisle": fills_aisle}
        device = self.device
        return {name: torch.from_numpy(part).to(device) for name, part in parts.items()}

    def _features(self, inputs: Named) -> Tensor:
        features = self.stem(inputs["cells"].permute(0, 3, 1, 2))
        features = features.add_(self.facts(inputs["yard"])[..., None, None]).relu_()
        return _by_cell(through_body(features, self.body, self._summary))

    def _summary(self, features: Tensor) -> Tensor:
        # The gradient of `mean` would have its channels first, and be slow to add to the others.
        cells = _by_cell(features)
        return self.whole_yard(cells.sum(1) / cells.shape[1])

    def _logits(self, inputs: Named, features: Tensor) -> Tensor:
        at = inputs["choices"].flatten().nonzero()[:, 0]
        read = [part.flatten(0, 1).index_select(0, at) for part in (features, inputs["actions"])]
        hidden = torch.cat([*read, inputs["yard"][at // features.shape[1]]], 1)
        # In bfloat16, torch would compile new kernels for each number of choices.
        with precision(hidden.device):
            for layer in self.choosing:
                # Without the normalisation, most of these units die in a long run.
                hidden = nn.functional.layer_norm(layer(hidden), (_CHOOSING,)).relu()
            scores = 4 * self.logit(hidden)
        logits = torch.full_like(inputs["choices"], ILLEGAL, dtype=torch.float32)
        handicaps = _AISLE_HANDICAP * inputs["fills_aisle"]
        return logits.masked_scatter(inputs["choices"], scores.float()) - handicaps

    def forward(self, inputs: Named) -> Named:
        """The actions' log-probabilities, and what each cell's requests are yet to cost.

        The input `future` says how full the yard is about to be. It reaches the values alone.
        """
        features = self._features(inputs)
        gates = self.gates(self.future(torch.cat([inputs["yard"], inputs["future"]], 1)).relu_())
        weights, shifts = gates[:, None].chunk(2, 2)
        parts = self.value(features)
        values = parts[..., 0] + 3 * (weights * (parts[..., 1:] + shifts).relu_()).sum(2)
        # The target's blockers are a cost that is already known.
        cells = inputs["cells"].flatten(1, 2)
        target, blockers = (cells[..., _OF_CELLS.index(n)] + 0.5 for n in ("target", "blockers"))
        log_probs = self._logits(inputs, features).log_softmax(1)
        return {"log_probs": log_probs, "values": values.float() + target * blockers}

    def values(self, observations: Array) -> Tensor:
        """Compute each yard's cost to come, told nothing of the future, as under waves."""
        future = torch.zeros(len(observations), FUTURE_FEATURES, device=self.device)
        return self(self.inputs(observations) | {"future": future})["values"].sum(1)

    def logits(self, observations: Array) -> Tensor:
        """Compute every action's logit, with the illegal ones masked out."""
        inputs = self.inputs(observations)
        return self._logits(inputs, self._features(inputs))
