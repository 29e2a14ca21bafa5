"""`rstormr run`."""

from pathlib import Path
from typing import Any

import click

from . import _options as options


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
@options.overwrite
def run(
    policy: tuple[str, ...],
    seed: int,
    record: Path | None,
    gif: Path | None,
    overwrite: bool,
    **yard: Any,
) -> None:
    """Play one episode with one policy, or with two side by side on the same requests."""
    import json

    from rstormr_env import RStoRMREnv
    from rstormr_env._drawing import save_gif
    from rstormr_env._support import Player, refuse_existing, write_atomically
    from rstormr_eval._playing import blaming, find_policy, instance_of, play

    names = policy or ("impr",)
    if len(names) > 2:
        raise click.UsageError(f"give --policy once or twice; got it {len(names)} times")
    paths = [record] if record else []
    if record and len(names) == 2:
        paths = [record.with_stem(f"{record.stem}-{number}") for number in (1, 2)]
    if not overwrite:
        refuse_existing(*paths, gif)
    env, records = RStoRMREnv(**options.env_arguments(yard)), []
    policies = [find_policy(name) for name in names]
    instance = instance_of(env, seed)
    for name, found in zip(names, policies, strict=True):
        with blaming(name, f"seed {seed}"):
            played = play(env, Player(found, seed), options=instance)
        records.append(env.record())
        click.echo(f"{name}: cost {played['cost']:g}; {describe(records[-1])}")
    for path, content in zip(paths, records, strict=False):
        write_atomically(path, json.dumps(content) + "\n")
    if gif:
        titles = {"baser": "BaseR", "impr": "ImpR", "impr-plus": "ImpRPlus", "ppo": "PPO"}
        save_gif(gif, records, [titles.get(name, name) for name in names])
