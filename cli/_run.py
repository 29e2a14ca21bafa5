"""`rstormr run`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import click

from . import _options as options

_TITLES = {"baser": "BaseR", "impr": "ImpR", "impr-plus": "ImpRPlus", "ppo": "PPO"}
_TITLES |= {"bases": "BaseS", "robusts": "RobustS", "greedy": "Greedy"}
_TITLES |= {"min-max": "MinMax", "fewest-blockers": "FewestBlockers", "aisles": "Aisles"}
_WITH_NO_POLICY = {"retrieval": "impr"}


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

    stored, retrieved = (
        sum(move["kind"] == kind for move in record["moves"]) for kind in ("store", "retrieve")
    )
    loads = sum(load != 0 for row in record.get("arrangement", []) for load in row) or stored
    return f"{retrieved} of {loads} loads retrieved; {describe_totals(record)}"


@click.command(epilog="Example: rstormr run --policy impr --policy ppo --gif duel.gif")
@click.option(
    "--policy",
    multiple=True,
    help=f"{options.POLICIES}. Once or twice. [default: impr; flow: aisles]",
)
@options.seed
@options.task
@options.yard
@options.flow
@click.option("--record", type=options.FILE, help="Save the record; of two, as NAME-1 and NAME-2.")
@options.gif
@options.show_storage
@options.overwrite
def run(
    policy: tuple[str, ...],
    seed: int,
    task: str | None,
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

    from rstormr_env._drawing import save_gif
    from rstormr_env._envs import TASKS, Player
    from rstormr_env._support import one_of, refuse_existing, write_atomically
    from rstormr_eval._playing import LINEUPS, find_policy, instance_of, naming_errors, play

    task = one_of("task", task or "retrieval", TASKS)
    stored = "storage" in TASKS[task].settings.names()
    storages = (yard.pop("storage") or "robusts").split(",") if stored else [""]
    sides = _sides(policy or [_WITH_NO_POLICY.get(task, LINEUPS[task].references[-1])], storages)
    paths = [record] if record else []
    if record and len(sides) == 2:
        paths = [record.with_stem(f"{record.stem}-{number}") for number in (1, 2)]
    if not overwrite:
        refuse_existing(*paths, gif)
    policies, records = [find_policy(side.policy, task) for side in sides], []
    names, choices = dict.fromkeys(side.storage for side in sides), [dict[str, Any]()]
    if stored:
        choices = [
            {"storage": one} for one in options.storage_methods(names, yard.pop("lookahead"))
        ]
    arguments, make = options.env_arguments(yard, task), TASKS[task].environment
    envs = {name: make(**choice, **arguments) for name, choice in zip(names, choices, strict=True)}
    instances = {name: instance_of(env, seed) for name, env in envs.items()}
    for side, found in zip(sides, policies, strict=True):
        with naming_errors(side.policy, f"seed {seed}"):
            played = play(envs[side.storage], Player(found, seed), options=instances[side.storage])
        records.append(envs[side.storage].record())
        cost = f"{played['cost']:g}"
        if played.get("departures"):
            cost += f", or {played['cost'] / played['departures']:.2f} for each departure"
        click.echo(f"{' + '.join(side.names)}: cost {cost}; {describe(records[-1])}")
    settings = envs[sides[0].storage]._settings
    if share := LINEUPS[task].columns(played | vars(settings), settings).get("turned_away"):
        click.echo(f"{share:.1%} of the log's loads found the yard full, and were turned away.")
    for path, content in zip(paths, records, strict=False):
        write_atomically(path, json.dumps(content) + "\n")
    if gif:
        titles = [" + ".join(_TITLES.get(name, name) for name in side.names) for side in sides]
        storers = [getattr(envs[side.storage], "storage", envs[side.storage]) for side in sides]
        seen = [getattr(storer, "lookahead", None) for storer in storers]
        save_gif(gif, records, titles, seen if show_storage else ())
