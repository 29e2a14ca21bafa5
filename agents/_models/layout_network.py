"""The layout agent's network, and the features of routes that it reads."""

import functools
from typing import Any, NamedTuple

import numpy as np
import torch
from scipy import ndimage
from torch import Tensor, nn

from rstormr_env import LAYOUT_PLANES, Layout
from rstormr_env._floors import aisle_ranks
from rstormr_env._support import Array, entry, inlined, kernel, one_of

from .flow_network import FlowNetwork, neighbours_in
from .network import Named

# Features of the loads' routes out of a floor plan, which our agent reads beside the planes.
#
# A load's *burial* is the fewest blockers that any route has, where those that are due before it
# count less. No feature names a direction.
#
# Its kernels call none in another file, since their cache would miss a change there.

_LABEL, _TARGET, _LIFTED, _ARRIVING, _MASK, _K, _LOADS, _IO, _FILL, _WALL = map(
    LAYOUT_PLANES.index,
    ("label", "target", "lifted", "arriving", "mask", "k", "loads", "io", "fill", "wall"),
)
_FAR = 30_000  # more than any label
# Of every cell: four that the floor plan fixes, its load's burial, and what filling it would add.
ON_AISLE, _NEAR_WAY, _NEAR_OUTSIDE, _NEAR_END, _BURIED, _ADDED, _ADDED_IF_DUE = range(7)
CELL_FEATURES = 7
# Of a legal action: how late in the plan its load is, and then three numbers for each of four sets
# of loads: those that it would bury, and the neighbours that are ahead, beside and behind.
_LATENESS, _OF_SETS = 0, 1  # places among the features
_BURIES, _BESIDE = 0, 2  # numbers of sets
ACTION_FEATURES = 13
_WHOLE, _MOST_BLOCKERS = 20, 5  # a blocker has 20 parts, so that sums are exact and ties are too
_EQUAL, _EARLIEST = 11, 3  # the parts of one that is due with the load, and long before it
_PER_BLOCKER = 0.4  # which keeps the features near 1
# Under the hint "fill": the share of the empty cells, beyond those that are spare at the peak, that
# become aisles too, and how strongly they are marked. The peak's own aisles are marked 1.
_KEPT_CLEAR, _LATER_AISLE = 0.7, 0.3
HINTS = "peak", "fill"
_WORK = np.dtype([(name, np.int64) for name in ("met_in", "cell", "burial")])


@kernel
def _way_out(
    grid: Array, around: Array, start: int, span: int, work: Array, search: int
) -> tuple[int, int]:
    """Give a load's burial, times `_WHOLE * span`, and the open cell at which its route ends."""
    cell, burial, waiting, most = start, 0, 0, _MOST_BLOCKERS * _WHOLE * span
    work[start].met_in = search
    while burial < most:
        for side in range(4):
            other = around[cell, side]
            if grid[other] == 0:
                return burial, other
            if grid[other] > 0 and work[other].met_in != search:
                weight = _EQUAL * span + _WHOLE * (grid[other] - grid[start])
                work[other].met_in, work[waiting].cell = search, other
                work[waiting].burial = burial + min(_WHOLE * span, max(_EARLIEST * span, weight))
                waiting += 1
        if waiting == 0:
            break
        best, waiting = 0, waiting - 1
        for place in range(1, waiting + 1):
            best = place if work[place].burial < work[best].burial else best
        cell, burial = work[best].cell, work[best].burial
        work[best].cell, work[best].burial = work[waiting].cell, work[waiting].burial
    return most, start


@inlined
def _note(sets: Array, cell: int, which: int, label: int) -> None:
    """Count a load in one of a cell's sets, and keep the set's smallest label."""
    sets[cell, which, 0] += 1
    sets[cell, which, 1] = max(sets[cell, which, 1], _FAR - label)


@kernel
def _describe_routes(
    grid: Array, around: Array, span: int, held: int, work: Array, sets: Array, features: Array
) -> None:
    """Filling a cell buries only the loads whose routes end there, so each load is tried twice."""
    scale = _PER_BLOCKER / (_WHOLE * span)
    for cell in range(len(grid)):
        work[cell].met_in = -1
    for cell in range(len(grid)):
        if grid[cell] > 0:
            burial, end = _way_out(grid, around, cell, span, work, 2 * cell)
            features[cell, _BURIED] = scale * burial
            if end != cell and features[end, _NEAR_OUTSIDE] < 1:  # no load stays on an I/O cell
                grid[end] = held
                added = _way_out(grid, around, cell, span, work, 2 * cell + 1)[0] - burial
                grid[end] = 0
                if added:
                    features[end, _ADDED] += scale * added
                    features[end, _ADDED_IF_DUE] += 2 * scale * added * span / (span + grid[cell])
                    _note(sets, end, _BURIES, grid[cell])


@kernel
def _describe_action(
    grid: Array, around: Array, span: int, cell: int, sets: Array, cells: Array, features: Array
) -> None:
    """Describe the load that `grid` has on this cell, which is to be put there or lifted."""
    for side in range(4):
        other = around[cell, side]
        if other != cell and grid[other] > 0:
            farther = np.sign(cells[cell, _NEAR_WAY] - cells[other, _NEAR_WAY])
            _note(sets, cell, _BESIDE + int(farther), grid[other])
    for which in range(4):
        count, first, at = sets[cell, which, 0], _FAR - sets[cell, which, 1], _OF_SETS + 3 * which
        features[at] = 2 * count / (count + 2)
        features[at + 1] = 2 * span / (span + first)
        features[at + 2] = (grid[cell] - first) / (abs(grid[cell] - first) + span / 2)


@entry
def _describe_all(planes: Array, around: Array, work: Array, cells: Array, actions: Array) -> None:
    grid, sets = np.zeros(len(around), np.int64), np.zeros((len(around), 4, 2), np.int64)
    for index in range(len(planes)):
        yard, area = planes[index], 0
        for cell in range(len(grid)):
            area += yard[_WALL, cell] + yard[_IO, cell] == 0
        held, span = round(yard[_ARRIVING, 0] * area), 2 * (round(yard[_K, 0] * area) + 1)
        last, sets[:] = max(1, round(yard[_FILL, 0] * area)), 0
        for cell in range(len(grid)):
            label, lifted = round(yard[_LABEL, cell] * area), yard[_LIFTED, cell] > 0
            held, gone = label if lifted else held, lifted or yard[_TARGET, cell] > 0
            grid[cell] = -1 if yard[_WALL, cell] > 0 else 0 if gone else label
        _describe_routes(grid, around, span, held or last, work, sets, cells[index])
        for cell in range(len(grid)):
            if yard[_MASK, cell] > 0:
                standing, grid[cell] = grid[cell], held or grid[cell]
                actions[index, cell, _LATENESS] = 2 * min(1, grid[cell] / last) ** 4
                _describe_action(grid, around, span, cell, sets, cells[index], actions[index, cell])
                grid[cell] = standing


def _steps_from(reached: Array, storage: Array) -> Array:
    steps = np.zeros(storage.shape, int)
    while (beyond := storage & ~reached).any():
        reached, steps = ndimage.binary_dilation(reached, mask=storage), steps + beyond
    return steps


@functools.lru_cache(4096)
def _of_floor(floor: bytes, cols: int, share: float) -> Array:
    """Give the features that the floor plan fixes. A *way* is an aisle or an I/O cell."""
    io, wall = np.frombuffer(floor, np.bool_).reshape(2, -1, cols)
    storage, aisles = ~(io | wall), np.zeros_like(io)
    aisles.flat[Layout.from_arrays(storage, io).aisles(round(share * storage.sum()))] = True
    away, cross = _steps_from(aisles | io, storage), ndimage.generate_binary_structure(2, 1)
    end = away.copy()  # the farthest from a way that it gets behind each cell
    for steps in range(away.max() - 1, -1, -1):
        behind = ndimage.maximum_filter(end * (away == steps + 1), footprint=cross, mode="constant")
        end = np.where(away == steps, np.maximum(end, behind), end)
    features = np.zeros((*io.shape, CELL_FEATURES), np.float32)
    features[..., ON_AISLE], features[..., _NEAR_WAY] = aisles, 1 / (1 + away)
    features[..., _NEAR_OUTSIDE] = 3 / (3 + _steps_from(io, storage))
    features[..., _NEAR_END] = 1 / (1 + end - away)
    return features.reshape(-1, CELL_FEATURES)


@functools.lru_cache(4096)
def _later_aisles(floor: bytes, cols: int, share: float) -> Array:
    """For each cell that an emptier yard keeps clear, give the fill below which it does, or 0."""
    io, wall = np.frombuffer(floor, np.bool_).reshape(2, -1, cols)
    storage, first = ~(io | wall), _of_floor(floor, cols, share)[:, ON_AISLE] > 0
    later = aisle_ranks(storage, io, first).ravel() + 1 - first.sum()
    return (later > 0) * (share - later / (_KEPT_CLEAR * storage.sum()))


def describe_routes(observations: Array, hint: str = "peak") -> tuple[Array, Array]:
    """Give the features of each cell and of each legal action, by yard, cell and feature."""
    size, count, height, cols = observations.shape
    floors, shares = observations[:, [_IO, _WALL]] > 0, observations[:, _LOADS, 0, 0].tolist()
    each = [(floor.tobytes(), cols, share) for floor, share in zip(floors, shares, strict=True)]
    cells = np.stack([_of_floor(*floor) for floor in each])
    if hint == "fill":
        limits = np.stack([_later_aisles(*floor) for floor in each])
        cells[..., ON_AISLE][limits > observations[:, _FILL, :1, 0]] = _LATER_AISLE
    actions = np.zeros((size, height * cols, ACTION_FEATURES), np.float32)
    planes, work = observations.reshape(size, count, -1), np.zeros(height * cols, _WORK)
    _describe_all(planes, neighbours_in(height, cols), work, cells, actions)
    return cells, actions


# The flow agent's network, made blind to directions, for any floor plan.
#
# Its layers run on a list of the storage cells and the I/O cells that touch one. So others cost no
# time, and neither padding a layout nor surrounding it with more of the outside changes anything.

_OPEN_SIDES = LAYOUT_PLANES.index("open_sides")
# A cell's three *rings* are itself, the four cells at its edges, and the four at its corners.
_SHIFTS = (0, 0), (-1, 0), (0, -1), (0, 1), (1, 0), (-1, -1), (-1, 1), (1, -1), (1, 1)
_RINGS, _FIRST_OF_RINGS = (0, 1, 1, 1, 1, 2, 2, 2, 2), (0, 1, 5)
_LENGTHS = 512  # between one length of a padded list and the next


class _Near(NamedTuple):
    """For each listed cell, the nine around it by their places in the list. A wall has weight 0."""

    places: Tensor
    weights: Tensor
    starts: Tensor  # of each ring, among all the places


def _count_beside(flags: Array) -> Array:
    counts = np.zeros(flags.shape, np.int8)
    for ahead, behind in (np.s_[:, 1:], np.s_[:, :-1]), (np.s_[..., 1:], np.s_[..., :-1]):
        counts[ahead] += flags[behind]
        counts[behind] += flags[ahead]
    return counts


def _near_in(floor: Tensor, spare: int = 0) -> _Near:
    """Find the neighbours among the flagged cells, and end the list with places that have none."""
    edged = nn.functional.pad(floor, (1, 1, 1, 1))
    numbers, cols = edged.flatten().cumsum(0, dtype=torch.int32) * edged.flatten(), edged.shape[2]
    at = edged.flatten().nonzero()
    around = numbers[at + at.new_tensor([cols * up + right for up, right in _SHIFTS])]
    around = nn.functional.pad(around, (0, 0, 0, spare))
    weights = around.clamp(max=1) * 0.5 ** around.new_tensor(_RINGS)
    rows = torch.arange(0, around.numel(), len(_RINGS), dtype=torch.int32, device=at.device)
    starts = rows[:, None] + rows.new_tensor(_FIRST_OF_RINGS)
    return _Near(around.sub_(1).clamp_(min=0), weights, starts.flatten())


def _sums(places: Tensor, rows: Tensor, starts: Tensor, weights: Tensor) -> Tensor:
    weights = weights.flatten().to(rows.dtype)
    return nn.functional.embedding_bag(
        places.flatten(), rows.detach(), starts, mode="sum", per_sample_weights=weights
    )


class _RingSums(torch.autograd.Function):
    """Being neighbours is mutual, so the gradient is a sum of the same kind, and as quick."""

    @staticmethod
    def forward(context: Any, features: Tensor, near: _Near) -> Tensor:
        context.near = near
        return _sums(near.places, features, near.starts, near.weights).view(len(features), -1)

    @staticmethod
    def backward(context: Any, *gradients: Tensor) -> tuple[Tensor, None]:
        (places, weights, starts), [gradient] = context.near, gradients
        by_ring, rings = gradient.reshape(len(starts), -1), places.new_tensor(_RINGS)
        return _sums(3 * places + rings, by_ring, starts[::3].contiguous(), weights), None


class LayoutNetwork(FlowNetwork):
    """A layer has one matrix for each ring, so it is the same under every turn and mirror image.

    It gets the hint of `Layout.aisles`, as planes and as a lower first logit. The hint "fill" also
    marks the further aisles that the yard has room for at present.
    """

    task = "layout"
    _convolution = staticmethod(lambda channels, width: nn.Linear(3 * channels, width))
    _of_yards = FlowNetwork._of_yards | {"parked": (0, 0.02), "returning": (0, 1)}
    _more_of_cells, _more_of_actions, _on_aisle = CELL_FEATURES, ACTION_FEATURES, ON_AISLE

    def __init__(self, width: int, depth: int, hint: str = "peak") -> None:
        super().__init__(width, depth)
        self._hint = one_of("hint", hint, HINTS)

    def _describe(self, observations: Array) -> tuple[Array, Array, Array]:
        choices = observations[:, _MASK].reshape(len(observations), -1) > 0
        return *describe_routes(observations, self._hint), choices

    def inputs(self, observations: Array) -> Named:
        """Add the flags of the cells that are listed."""
        io = observations[:, _IO] > 0
        storage = ~io & (observations[:, _WALL] == 0)
        idle = io & (_count_beside(storage) == 0)
        if idle.any():  # they count as walls, for their neighbours too
            observations = observations.copy()
            observations[:, _OPEN_SIDES] -= _count_beside(idle) / 4
        floor = torch.from_numpy((storage | io) & ~idle).to(self.device)
        return super().inputs(observations) | {"floor": floor}

    def _features(self, inputs: Named) -> Tensor:
        floor, cells = inputs["floor"].flatten(1), inputs["cells"].flatten(0, 2)
        at, facts = floor.flatten().nonzero()[:, 0], self.facts(inputs["yard"])
        # In bfloat16, torch compiles kernels for each length of the list, so there must be few.
        spare = -len(at) % _LENGTHS if facts.dtype == torch.bfloat16 else 0
        near, listed = _near_in(inputs["floor"], spare), nn.functional.pad(at, (0, spare))
        yard_of, real = listed // floor.shape[1], slice(len(at))

        def through(layer: nn.Module, features: Tensor) -> Tensor:
            return layer(_RingSums.apply(features, near))

        features = through(self.stem, cells.index_select(0, listed))
        features = features.add_(facts.index_select(0, yard_of)).relu_()
        for number, layer in enumerate(self.body):
            features = features + through(layer, features).relu_()
            if number == 0:
                sums = features.new_zeros(len(floor), self.width)
                sums.index_add_(0, yard_of[real], features[real])
                summary = self.whole_yard(sums / floor.sum(1, keepdim=True))
                features = features + summary.index_select(0, yard_of)
        whole = features.new_zeros(len(cells), self.width).index_copy_(0, at, features[real])
        return whole.view(*floor.shape, -1)

    def forward(self, inputs: Named) -> Named:
        """No request is ever for a wall."""
        outputs = super().forward(inputs)
        return outputs | {"values": outputs["values"] * inputs["floor"].flatten(1)}
