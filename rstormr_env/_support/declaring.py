"""Declaring a setting once, for its checks, its flag, its help and the reference."""

import dataclasses
import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

from .arguments import amount, one_of, whole_number, yes_or_no


class Ratio(NamedTuple):
    """Another way to give a setting in training, which means the same at every size."""

    name: str
    help: str
    value: Callable[[Any, Any], int]  # given the ratio, and settings with those declared before


class Setting(NamedTuple):
    """All that is known of one argument."""

    default: Any
    kind: type  # of its value on the command line
    help: str
    usually: str = ""  # the default in words, if it follows from other settings
    least: int = 0  # a float with 1 here must be above 0
    most: Any = None
    choices: Collection[str] = ()
    none: str = ""  # the word for None in flags, TOML and tables, if that is not the default
    functions: bool = False  # whether it takes a user's function
    # If a flag may name a file: what its text stands for. `str` of that must stand for the same.
    read: Callable[[str], Any] | None = None
    mixes: bool = False  # whether training takes a list, and mixes every combination
    ratio: Ratio | None = None
    on_logs: bool = True  # whether it matters when the episodes come from a log
    in_cases: bool = True
    in_recipes: bool = True

    @property
    def described(self) -> str:
        """The help, and then the default."""
        default = self.usually or ("" if self.default in (None, ()) else f"`{self.default}`")
        return f"{self.help} The default is {default}." if default else self.help

    def checked(self, name: str, value: Any) -> Any:
        """Check the value, as far as that needs no other setting."""
        if value is None and (self.default is None or self.none):
            return None
        if self.kind is int:
            return whole_number(name, value, self.least, self.most)
        if self.kind is float:
            return amount(name, value, positive=bool(self.least), most=self.most)
        if self.kind is bool:
            return yes_or_no(name, value)
        return one_of(name, value, self.choices) if self.choices else value


def setting(default: Any, kind: type, help: str, **more: Any) -> Any:
    """Declare a field of a dataclass as a `Setting`."""
    metadata = {Setting: Setting(default, kind, help, **more)}
    return dataclasses.field(default=default, metadata=metadata)


def declared(cls: Any) -> dict[str, Setting]:
    """The settings that a dataclass declares, by name."""
    return {one.name: one.metadata[Setting] for one in dataclasses.fields(cls) if one.metadata}


def with_arguments(docstring: str | None, helps: Mapping[str, str]) -> str:
    """End a class's docstring with its arguments."""
    lines = "".join(f"    {name}: {text}\n" for name, text in helps.items())
    return f"{inspect.cleandoc(docstring or '')}\n\nArgs:\n{lines}"
