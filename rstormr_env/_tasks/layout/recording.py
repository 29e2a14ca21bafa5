"""Finding out which moves an episode on a floor plan has made."""

import numpy as np

from ..._floors import FloorFinder
from ..._records import Move, Recorder
from ..._rules import NOWHERE
from ..._support import Array
from ..flow import FlowRecording
from .floor import layout_of


class LayoutRecording(FlowRecording):
    """It also follows the plan, which says which parked load comes back first."""

    def _new_recorder(self, grid: Array) -> Recorder:
        episode = self._first[0]
        self._finder = FloorFinder(layout_of(episode))
        parked = episode["yard"]["parked"] * self._midway
        self._finder.outside.update(episode["outside_number"][:parked].tolist())
        self._plan, self._planned = list(range(1, episode["numbered"] * self._midway + 1)), 0
        return Recorder(grid, self._finder)

    def _latest_parked(self) -> int:
        for at in range(self._planned, self._done):
            if self._events[at] > 0:
                self._plan.insert(self._events[at] - 1, self._turns[at])
            else:
                del self._plan[-self._events[at] - 1]
        self._planned = self._done
        return max(self._finder.outside, key=self._plan.index)

    def _follow(self, action: int) -> None:
        finder, moves = self._finder, self._recorder.moves
        if finder.outside and self._begun == self._done:
            finder.outside.remove(load := self._latest_parked())
            finder.grid[action] = load
            moves.append(Move("relocate", load, finder.route(action)[::-1]))
            return
        super()._follow(action)
        if self._lifted != NOWHERE:
            route, empty = finder.route(action), len(finder.storage) - np.count_nonzero(finder.grid)
            if empty == len(route) - 2:  # they all lie on its way out
                moves.append(Move("relocate", load := int(finder.grid[action]), route))
                finder.outside.add(load)
                finder.grid[action], self._lifted = 0, NOWHERE
