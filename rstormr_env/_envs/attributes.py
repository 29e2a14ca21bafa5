"""An environment's settings as its attributes."""

from collections.abc import Callable
from typing import Any, TypeVar

from .._support import declared, with_arguments
from .settings import Settings

RENDER_MODE = "`ansi`, `rgb_array` or `human`."
Class = TypeVar("Class", bound=type)


class _Setting:
    def __init__(self, name: str) -> None:
        self._name, self.__doc__ = name, "A setting. A new value holds from the next reset."

    def __get__(self, env: Any, owner: type | None = None) -> Any:
        if env is None:
            return self
        if hasattr(env, "_settings") or self._name not in vars(env):
            return getattr(env._settings, self._name)
        return vars(env)[self._name]

    def __set__(self, env: Any, value: Any) -> None:
        if not hasattr(env, "_settings"):  # a subclass keeps its argument before it passes it on
            vars(env)[self._name] = value
        elif (settings := env._settings.with_setting(self._name, value)) != env._settings:
            env._change(settings)


class _Form(_Setting):
    """`observation`, which is also a natural name for a subclass's own array."""

    def __get__(self, env: Any, owner: type | None = None) -> Any:
        own = env is not None and self._name in vars(env)
        return vars(env)[self._name] if own else super().__get__(env, owner)

    def __set__(self, env: Any, value: Any) -> None:
        if isinstance(value, str):
            super().__set__(env, value)
        else:
            vars(env)[self._name] = value


def with_attributes_of(settings: type[Settings]) -> Callable[[Class], Class]:
    """Give a class an attribute for each setting. It needs `_settings` and `_change(settings)`.

    If its own constructor names the settings, they also end its docstring.
    """

    def decorate(cls: Class) -> Class:
        for name in settings.names():
            setattr(cls, name, (_Form if name == "observation" else _Setting)(name))
        if "__init__" in vars(cls):
            helps = {name: one.described for name, one in declared(settings).items()}
            cls.__doc__ = with_arguments(cls.__doc__, helps | {"render_mode": RENDER_MODE})
        return cls

    return decorate
