"""The arguments of the environment on floor plans."""

import contextlib
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from ..._envs import K_RATIO
from ..._floors import LAYOUTS, Layout, find_layout, layout_of_flag, layouts_to_learn_on
from ..._requests import peak_of, traffic_of
from ..._support import MAX_SIDE, amount, setting, whole_number
from ..flow import FlowSettings
from .observation import COMPACT_LAYOUT_PLANES, LAYOUT_PLANES

_FILL = 0.9
_K_RATIO = K_RATIO._replace(value=lambda ratio, yard: int(amount("k_ratio", ratio) * yard.k))


@contextlib.contextmanager
def _naming(number: int) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"layout[{number}]: {error}") from None


def _layouts_in(given: Any) -> tuple[Layout, ...]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        return (find_layout(given),)
    if not (listed := list(given)):
        raise ValueError("layout is an empty list; give at least one")
    if listed[1:] and all(isinstance(one, str) and set(one) <= set(".#=") for one in listed):
        raise ValueError("layout looks like the lines of one map; join them with line breaks")
    for number, one in enumerate(listed):
        with _naming(number):
            listed[number] = find_layout(one)
    return tuple(listed)


@dataclass(kw_only=True)
class _Floor:
    """These come first, because the defaults of the others follow from them."""

    layout: Any = setting(
        "pillars",
        str,
        f"The floor plan: {', '.join(LAYOUTS)}, a map's text, a `Layout`, or a list of those.",
        read=layout_of_flag,
        mixes=True,
    )
    fill: Any = setting(
        None,
        float,
        "`loads`, as a share of the layout's storage cells, rounded up.",
        usually=f"`{_FILL}`, or on your own log its peak",
        least=1,
        most=1,
        mixes=True,
    )


@dataclass(kw_only=True)
class LayoutSettings(FlowSettings, _Floor):
    """The arguments of `RStoRMRLayoutEnv` but `render_mode`.

    With a list of layouts, a setting that follows from the layout stays None, and `each` has it.
    """

    __slots__ = ("_each", "_shape")
    task, planes, compact_planes = "layout", LAYOUT_PLANES, COMPACT_LAYOUT_PLANES
    size_settings = ("layout", "fill", "k", "loads")

    # A layout gives these two, so they are no arguments.
    rows: ClassVar[Any] = property(lambda self: self._shape[0] - 1)  # type: ignore[misc]
    cols: ClassVar[Any] = property(lambda self: self._shape[1])  # type: ignore[misc]
    k: Any = setting(
        None,
        int,
        "Under waves, a request is for one of the first k + 1 places in the plan.",
        usually="the square root of the storage cells, rounded",
        mixes=True,
        ratio=_K_RATIO,
    )
    loads: Any = setting(
        None, int, "With one layout, in place of `fill`: the most loads that it holds.", mixes=True
    )

    def _settle_size(self) -> None:
        self._following += [name for name in ("fill", "k") if getattr(self, name) is None]
        layouts = _layouts_in(self.layout)
        self._shape = tuple(map(max, zip(*(one.shape for one in layouts), strict=True)))
        self.layout = layouts if layouts[1:] else layouts[0]
        self._each: list[Any] = []
        if self.fill is None and peak_of(self.log) is None:
            self.fill = _FILL
        if not layouts[1:]:
            self._settle_loads(layouts[0])
        elif self.loads is not None:
            raise ValueError("loads goes with one layout; with a list of them, give fill")

    def _settle_loads(self, layout: Layout) -> None:
        area = int(layout.storage.sum())
        if self.fill is None and self.loads is None:
            self.loads = self._peak(area, f"the layout {layout.__name__}", "loads or fill")
        fill = _FILL if self.fill is None else amount("fill", self.fill, positive=True, most=1)
        filled = max(1, math.ceil(round(fill * area, 9)))
        loads = filled if self.loads is None else self.loads
        self.loads = whole_number(f"loads, on the layout {layout.__name__},", loads, 1, area)
        if fill != _FILL and self.loads != filled:
            raise ValueError(f"give either fill or loads; {fill} makes {filled} loads, not {loads}")
        self.k = round(math.sqrt(area)) if self.k is None else self.k

    def _settle_traffic(self) -> None:
        if isinstance(self.layout, Layout):
            return super()._settle_traffic()
        smallest = min(self.layout, key=lambda one: one.storage.sum())
        shared: dict[str, Any] = {"traffic": "waves"}
        if self.fill is None:
            yard = f"the smallest layout, {smallest.__name__},"
            shared["loads"] = self._peak(int(smallest.storage.sum()), yard, "fill")
        for number, one in enumerate(self.layout):
            with _naming(number):
                self._each.append(self.among(vars(self) | shared | {"layout": one}))
        if self.log is not None:
            traffic_of(self.log, min(one.loads for one in self._each))

    @property
    def each(self) -> list[Self]:
        """The settings of each layout, but for their traffic."""
        return self._each or [self]

    @classmethod
    def has_planes_of(cls, height: int, cols: int) -> bool:
        """Any shape within the limits will do."""
        return 1 <= height <= MAX_SIDE + 1 and 1 <= cols <= MAX_SIDE

    @classmethod
    def yards_of_size(cls, size: dict[str, int], recipe: Any) -> list[dict[str, Any]]:
        """Unless the recipe has layouts, generate many whose maps are at most this large."""
        if recipe.layout and size:
            raise ValueError("give either layout or sizes, which is for generated layouts")
        if recipe.loads and not recipe.layout:
            raise ValueError("loads goes with a layout; for generated ones, give fill")
        return [{}] if recipe.layout else [{"layout": one} for one in layouts_to_learn_on(**size)]

    def size(self) -> dict[str, Any]:
        """The loads take the place of the fill, and the layout that of the rows and columns."""
        return {"rows": None, "cols": None, "k": self.k, "loads": self.loads, "fill": _FILL}

    @property
    def size_words(self) -> str:
        """The layout's name stands for the size."""
        if self._each:
            raise ValueError("a case has one layout; give each of them a case of its own")
        return f"{self.layout.__name__} k={self.k} n={self.loads}"

    @property
    def instance_key(self) -> str:
        """It leaves the layout out, so that several can play the same events."""
        return f"{self.k}/{self.loads}"

    @property
    def stores(self) -> int:
        """The longest horizon."""
        return max(one.horizon for one in self.each)

    def columns(self) -> dict[str, Any]:
        """Give the fill that the loads make."""
        return super().columns() | {"fill": round(self.loads / int(self.layout.storage.sum()), 3)}

    def terms(self) -> dict[str, float]:
        """A reset replaces these with those of the layout that it draws."""
        return FlowSettings.terms(self.each[0])

    def _replace(self, **changes: Any) -> Self:
        """A new `fill` takes the place of `loads`, and the other way round."""
        rival = (
            {"fill": _FILL} if "loads" in changes else {"loads": None} if "fill" in changes else {}
        )
        changed = super()._replace(**rival | changes)
        if changed.shape != self.shape:
            raise ValueError(
                f"a new layout must have the shape {self._shape}, which fixes the spaces; "
                f"got {changed._shape}. Pad it with walls, or make a new environment"
            )
        return changed
