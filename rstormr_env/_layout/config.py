"""The arguments of the environment on floor plans."""

import contextlib
import functools
import math
from collections.abc import Iterable, Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Self

import numpy as np

from .._envs import Arguments, setting
from .._floors import LAYOUTS, Layout, find_layout, layout_of_flag
from .._flow import FlowConfig
from .._requests import peak_of, traffic_of
from .._support import MAX_SIDE, amount, whole_number
from .observation import COMPACT_LAYOUT_PLANES, LAYOUT_PLANES

USUAL_FILL = 0.9


@contextlib.contextmanager
def _naming(number: int) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"layout[{number}]: {error}") from None


def _layouts_in(given: object) -> tuple[Layout, ...]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        return (find_layout(given),)
    if not (listed := list(given)):
        raise ValueError("layout is an empty list; give at least one")
    if listed[1:] and all(isinstance(line, str) and set(line) <= set(".#=") for line in listed):
        raise ValueError("layout looks like the lines of one map; join them with line breaks")
    for number, layout in enumerate(listed):
        with _naming(number):
            listed[number] = find_layout(layout)
    return tuple(listed)


@dataclass(frozen=True)
class _Floor:
    """These come first, because the defaults of the others follow from them."""

    layout: Any = setting(
        "pillars",
        str,
        f"The floor plan: {', '.join(LAYOUTS)}, a map's text, a `Layout`, or a list of those.",
        read=layout_of_flag,
        mixes=True,
    )
    _: KW_ONLY
    fill: float = setting(
        None,
        float,
        "`loads`, as a share of the layout's storage cells, rounded up.",
        usually=f"`{USUAL_FILL}`, or on your own log its peak",
        least=1,
        most=1,
        mixes=True,
    )


@dataclass(frozen=True, kw_only=True)
class LayoutConfig(FlowConfig, _Floor):
    """The arguments of `RStoRMRLayoutEnv` but `render_mode`.

    With a list of layouts, a setting that follows from the layout stays None, and `each` has it.
    """

    task, planes, compact_planes = "layout", LAYOUT_PLANES, COMPACT_LAYOUT_PLANES
    size_settings = ("layout", "fill", "k", "loads")

    rows: ClassVar[int]  # type: ignore[misc]  # a layout gives these two, so they are no arguments
    cols: ClassVar[int]  # type: ignore[misc]
    k: int = setting(
        None,
        int,
        "Under waves, a request is for one of the first k + 1 places in the plan.",
        usually="the square root of the storage cells, rounded",
        mixes=True,
    )
    loads: int = setting(
        None, int, "With one layout, in place of `fill`: the most loads that it holds.", mixes=True
    )

    def _settle_size(self) -> None:
        layouts = _layouts_in(self.layout)
        height, cols = np.max([layout.shape for layout in layouts], 0).tolist()
        self.given["layout"] = layouts if layouts[1:] else layouts[0]
        self._fill_in(layout=self.given["layout"], rows=height - 1, cols=cols)
        if self.fill is None and peak_of(self.log) is None:
            self._fill_in(fill=USUAL_FILL)
        if not layouts[1:]:
            self._settle_loads(layouts[0])
        elif self.loads is not None:
            raise ValueError("loads goes with one layout; with a list of them, give fill")

    def _settle_loads(self, layout: Layout) -> None:
        area, loads = int(layout.storage.sum()), self.loads
        fill = USUAL_FILL if self.fill is None else amount("fill", self.fill, positive=True, most=1)
        filled = max(1, math.ceil(round(fill * area, 9)))
        if loads is None and self.fill is None:
            loads = self._peak(area, f"the layout {layout.__name__}", "loads or fill")
        name = f"loads, on the layout {layout.__name__},"
        loads = whole_number(name, filled if loads is None else loads, 1, area)
        if fill != USUAL_FILL and loads != filled:
            raise ValueError(f"give either fill or loads; {fill} makes {filled} loads, not {loads}")
        self._fill_in(loads=loads, k=round(math.sqrt(area)) if self.k is None else self.k)

    def _settle_traffic(self) -> None:
        if isinstance(self.layout, Layout):
            super()._settle_traffic()
        else:
            traffic_of(self.log, min(config.loads for config in self.each))

    @functools.cached_property
    def each(self) -> list[Self]:
        """The config of each layout, but for its traffic."""
        if isinstance(self.layout, Layout):
            return [self]
        smallest = min(self.layout, key=lambda layout: layout.storage.sum())
        shared: Arguments = self.given | {"traffic": "waves", "forecast": None}
        configs = []
        if self.fill is None:
            yard = f"the smallest layout, {smallest.__name__},"
            shared["loads"] = self._peak(int(smallest.storage.sum()), yard, "fill")
        for number, layout in enumerate(self.layout):
            with _naming(number):
                configs.append(type(self)(**dict(shared, layout=layout)))
        return configs

    def __getstate__(self) -> Arguments:
        return {name: value for name, value in vars(self).items() if name != "each"}

    @classmethod
    def has_planes_of(cls, height: int, cols: int) -> bool:
        """Whether a map can have this shape."""
        return 1 <= height <= MAX_SIDE + 1 and 1 <= cols <= MAX_SIDE

    def replace(self, **changes: object) -> Self:
        """Make a checked copy. A new `fill` takes the place of `loads`, and the other way round."""
        rivals = {"fill": None, "loads": None} if {"fill", "loads"} & changes.keys() else {}
        return super().replace(**rivals | changes)

    def changed(self, name: str, value: object) -> Self:
        """Make a checked copy with one change, whose layouts are padded to the same shape."""
        config = super().changed(name, value)
        if np.greater(config.shape, self.shape).any():
            raise ValueError(
                f"a new layout must fit the shape {self.form[0][1:]}, which fixes the spaces; "
                f"got {config.form[0][1:]}. Make a new environment"
            )
        config._fill_in(rows=self.shape[0], cols=self.shape[1])
        return config

    def terms(self) -> dict[str, float]:
        """Give the first layout's terms. A reset replaces them with those of the one it draws."""
        return FlowConfig.terms(self.each[0])

    @property
    def stores(self) -> int:
        """The longest horizon."""
        return max(config.horizon for config in self.each)

    @property
    def instance_key(self) -> str:
        """What seeds a case's instances. It leaves the layout out, so several can share events."""
        return f"{self.k}/{self.loads}"

    def size_words(self) -> str:
        """Begin a case's label with the layout's name."""
        if not isinstance(self.layout, Layout):
            raise ValueError("a case has one layout; give each of them a case of its own")
        return f"{self.layout.__name__} k={self.k} n={self.loads}"

    def columns(self) -> Arguments:
        """Give the settings as a row of results has them, with the fill that the loads make."""
        return super().columns() | {"fill": round(self.loads / int(self.layout.storage.sum()), 3)}
