"""An environment's settings as its attributes."""

import dataclasses
from collections.abc import Callable
from typing import Any, TypeVar

from .settings import Settings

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
    """Give a class an attribute for each setting. It needs `_settings` and `_change(settings)`."""

    def decorate(cls: Class) -> Class:
        for field in dataclasses.fields(settings):
            kind = _Form if field.name == "observation" else _Setting
            setattr(cls, field.name, kind(field.name))
        return cls

    return decorate
