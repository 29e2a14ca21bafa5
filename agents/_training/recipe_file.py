"""A recipe from a file's keys and values."""

import difflib
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rstormr_env._support import decode_text

from .recipe import FIELDS, Recipe


def recipe_from(settings: Mapping[str, Any]) -> Recipe:
    """An unknown key is refused, with the nearest known one."""
    for name in settings:
        if name not in FIELDS:
            close = difflib.get_close_matches(name, FIELDS, 1)
            advice = f"did you mean {close[0]!r}?" if close else "see `rstormr train --help`"
            raise ValueError(f"unknown setting {name!r}; {advice}")
    return Recipe(**settings)


def read_toml(path: Path) -> dict[str, Any]:
    """A recipe file's settings. Keys may be spelled as the flags are, with hyphens."""
    try:
        settings = tomllib.loads(decode_text(path.read_bytes())[0])
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{path} is not valid TOML: {error}") from None
    return {name.replace("-", "_"): value for name, value in settings.items()}
