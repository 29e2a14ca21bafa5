"""Random numbers that stay the same across NumPy versions: SplitMix64's mixer, with a key."""

import hashlib
from collections.abc import Iterable

import numpy as np

from .jit import Array, dtype_of, inlined, kernel


class Rng:
    """A counter-based generator; `key` tells one stream from another."""

    key: np.uint64
    counter: np.uint64


RNG = dtype_of(Rng)
_STRIDE = np.uint64(0x9E3779B97F4A7C15)


def streams(name: str, seeds: Iterable[int | str]) -> Array:
    """An `Rng` for each seed. Streams of different names are unrelated, whatever their seeds."""
    digests = (hashlib.blake2b(f"{name}/{seed}".encode(), digest_size=16) for seed in seeds)
    words = np.frombuffer(b"".join(digest.digest() for digest in digests), "<u8")
    return words.astype(np.uint64).view(RNG)


def stream(name: str, seed: int | str) -> Array:
    """Make an array of one `Rng`."""
    return streams(name, [seed])


@inlined
def _mix(word: np.uint64) -> np.uint64:
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@inlined
def _next_word(rng: Rng) -> np.uint64:
    rng.counter += _STRIDE
    return _mix(_mix(rng.counter) ^ rng.key)


@inlined
def below(rng: Rng, limit: int) -> int:
    """An integer in [0, limit), each within 2**-32 of its fair chance."""
    return int(np.int64(((_next_word(rng) >> np.uint64(32)) * np.uint64(limit)) >> np.uint64(32)))


@inlined
def unit(rng: Rng) -> float:
    """Draw a float in (0, 1]."""
    return (float(_next_word(rng) >> np.uint64(11)) + 1.0) / 2.0**53


@kernel
def fork(parent: Rng, child: Rng) -> None:
    """Start `child` as a stream of its own."""
    child.key = _next_word(parent)
    child.counter = _next_word(parent)


def skip(rngs: Array, draws: int) -> None:
    """Put an array of one `Rng` where it would be after this many draws."""
    rngs["counter"] += np.uint64(draws * int(_STRIDE) % 2**64)
