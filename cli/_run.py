"""`rstormr run`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import click

from . import _options as options

_TITLES = {"baser": "BaseR", "impr": "ImpR", "impr-plus": "ImpRPlus", "ppo": "PPO"}
_TITLES |= {"bases": "BaseS", "robusts": "RobustS", "greedy": "Greedy"}


class _Side(NamedTuple):
    storage: str
    policy: str
    names: list[str]


def _sides(policies: Sequence[str], storages: list[str]) -> list[_Side]:
    for flag, count in (("--policy", len(policies)), ("--storage", len(storages))):
        if count > 2:
            raise click.UsageError(f"give {flag} once or twice; got it {count} times")
    pairs = [(storages[at].strip(), policies[at]) for at in (0, -1)]
    sides = [_Side(*pair, list(pair[len(storages) == 1 :])) for pair in pairs]
    return sides[: max(len(policies), len(storages))]


def describe(record: dict[str, Any]) -> str:
    """A record's totals, and how far it got."""
    from rstormr_env._rules import describe_totals

    loads = sum(load != 0 for row in record["arrangement"] for load in row)
    retrieved = sum(move["kind"] == "retrieve" for move in record["moves"])
    return f"{retrieved} of {loads} loads retrieved; {describe_totals(record)}"


@click.command(epilog="Example: rstormr run --policy impr --policy ppo --gif duel.gif")
@click.option("--policy", multiple=True, help=f"{options.POLICIES}. Once or twice. [default: impr]")
@options.seed
@options.yard
@click.option("--record", type=options.FILE, help="Save the record; of two, as NAME-1 and NAME-2.")
@options.gif
@options.show_storage
@options.overwrite
def run(
    policy: tuple[str, ...],
    seed: int,
    record: Path | None,
    gif: Path | None,
    show_storage: bool,
    overwrite: bool,
    **yard: Any,
) -> None:
    """Play one episode, or two side by side on the same arrivals and requests.

    The two may differ in policy, or in storage, as with --storage ppo-storage,robusts.
    """
    import json

    from rstormr_env import RStoRMREnv
    from rstormr_env._drawing import save_gif
    from rstormr_env._envs import Player
    from rstormr_env._support import refuse_existing, write_atomically
    from rstormr_eval._playing import find_policy, instance_of, naming_errors, play

    sides = _sides(policy or ("impr",), (yard.pop("storage") or "robusts").split(","))
    paths = [record] if record else []
    if record and len(sides) == 2:
        paths = [record.with_stem(f"{record.stem}-{number}") for number in (1, 2)]
    if not overwrite:
        refuse_existing(*paths, gif)
    names = dict.fromkeys(side.storage for side in sides)
    methods = dict(zip(names, options.storage_methods(names, yard.pop("lookahead")), strict=True))
    policies = [find_policy(side.policy) for side in sides]
    arguments, records = options.env_arguments(yard), []
    envs = {name: RStoRMREnv(storage=method, **arguments) for name, method in methods.items()}
    instances = {name: instance_of(env, seed) for name, env in envs.items()}
    for side, found in zip(sides, policies, strict=True):
        with naming_errors(side.policy, f"seed {seed}"):
            played = play(envs[side.storage], Player(found, seed), options=instances[side.storage])
        records.append(envs[side.storage].record())
        click.echo(f"{' + '.join(side.names)}: cost {played['cost']:g}; {describe(records[-1])}")
    for path, content in zip(paths, records, strict=False):
        write_atomically(path, json.dumps(content) + "\n")
    if gif:
        titles = [" + ".join(_TITLES.get(name, name) for name in side.names) for side in sides]
        seen = [getattr(methods[side.storage], "lookahead", None) for side in sides]
        save_gif(gif, records, titles, seen if show_storage else ())
