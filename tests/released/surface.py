"""The public surface as plain data. `python surface.py > COMMIT.json` pins a release's."""

import dataclasses
import importlib
import inspect
import json

import click
import gymnasium as gym

PACKAGES = ("rstormr_env", "rstormr_baselines", "rstormr_agents", "rstormr_eval", "rstormr_cli")


def parameters(function):
    return [
        [name, one.kind.name, "required" if one.default is one.empty else repr(one.default)]
        for name, one in inspect.signature(function).parameters.items()
    ]


def _ours(value):
    return getattr(value, "__module__", "").startswith("rstormr_")


def _describe_class(name, value):
    """Yields its constructor, and each public member that one of our classes gives it."""
    if not issubclass(value, Exception):
        yield name, parameters(value)
    fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else []
    members = {field.name: None for field in fields}
    for base in filter(_ours, value.__mro__[::-1]):
        members |= {key: member for key, member in vars(base).items() if key[0] != "_"}
    for key, member in members.items():
        yield f"{name}.{key}", parameters(member) if inspect.isfunction(member) else []


def names():
    found = {}
    for package in map(importlib.import_module, PACKAGES):
        for short in package.__all__:
            name, value = f"{package.__name__}.{short}", getattr(package, short)
            found[name] = parameters(value) if inspect.isfunction(value) else []
            if inspect.isclass(value):
                found |= _describe_class(name, value)
    # What a recipe's field comes to is promised, however its default is spelled.
    made = importlib.import_module("rstormr_agents").Recipe(steps=1)
    for parameter in found["rstormr_agents.Recipe"]:
        parameter[2] = repr(getattr(made, parameter[0]))
    return found


def flags():
    found = {}
    for verb, command in importlib.import_module("rstormr_cli._main").rstormr.commands.items():
        for option in command.params:
            facts = option.to_info_dict()
            default = facts["default"]
            for flag in option.opts + option.secondary_opts:
                found[f"{verb} {flag}"] = {
                    "takes a value": not (isinstance(option, click.Option) and option.is_flag),
                    "repeats": option.multiple,
                    "required": option.required,
                    "default": default if isinstance(default, str | int | float) else None,
                }
    return found


def ids():
    importlib.import_module("rstormr_env")
    return {
        name: [spec.entry_point, spec.vector_entry_point, spec.kwargs]
        for name, spec in gym.registry.items()
        if name.startswith("RStoRMR")
    }


if __name__ == "__main__":
    parts = [
        f'"{part.__name__}": {{\n'
        + ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in part().items())
        + "\n}"
        for part in (names, flags, ids)
    ]
    print("{" + ",\n".join(parts) + "}")
