"""`rstormr run`."""

from pathlib import Path
from typing import Any

import click

from . import _options as options

_TITLES = {"ppo": "PPO", "bases": "BaseS", "robusts": "RobustS", "greedy": "Greedy"}


def describe(record: dict[str, Any]) -> str:
    """A record's totals, and how far it got."""
    from rstormr_env._records import replay_of
    from rstormr_env._rules import describe_totals

    stored, retrieved = (
        sum(move["kind"] == kind for move in record["moves"]) for kind in ("store", "retrieve")
    )
    loads = stored + (replay_of(record).grid() > 0).sum()
    return f"{retrieved} of {loads} loads retrieved; {describe_totals(record)}"


def _cost(played: dict[str, Any], per: str | None) -> str:
    rate = (
        f", or {played['cost'] / played[per]:.2f} for each {per[:-1]}"
        if per and played[per]
        else ""
    )
    return f"cost {played['cost']:g}{rate}"


def _flags() -> list[click.Option]:
    policy = options.policy_flag(lambda one: [one.shown], "Give it once or twice. ", multiple=True)
    return [policy, options.task_flag(), *options.yard_flags()]


@click.command(
    cls=options.Verb,
    more=_flags,
    epilog="Example: rstormr run --policy impr --policy ppo --gif duel.gif",
)
@options.network
@options.seed
@click.option("--record", type=options.FILE, help="Save the record; of two, as NAME-1 and NAME-2.")
@options.gif
@options.show_storage
@options.overwrite
def run(
    policy: tuple[str, ...],
    network: Any,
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
    from rstormr_env._envs import FIRST_TASK, TASKS, Player
    from rstormr_env._support import one_of, refuse_existing, write_atomically
    from rstormr_eval._playing import find_policy, instance_of, naming_errors, play, scored_env
    from rstormr_eval._tasks import LINEUPS

    task = one_of("task", task or FIRST_TASK, TASKS)
    policies, score = policy or (LINEUPS[task].shown,), TASKS[task].score
    storages = tuple(name.strip() for name in (yard["storage"] or "").split(",") if name)
    for flag, count in (("--policy", len(policies)), ("--storage", len(storages))):
        if count > 2:
            raise click.UsageError(f"give {flag} once or twice; got it {count} times")
    sides = (0, -1)[: max(len(policies), len(storages))]
    paths = [record] if record else []
    if record and len(sides) == 2:
        paths = [record.with_stem(f"{record.stem}-{number}") for number in (1, 2)]
    if not overwrite:
        refuse_existing(*paths, gif)
    found = [find_policy(name, task, network) for name in policies]
    choices = options.yard_choices(yard | {"storage": storages}, task, network)
    envs = [
        TASKS[task].environment(**{name: values[at] for name, values in choices.items()})
        for at in sides[: len(storages) or 1]
    ]
    instances, records = [instance_of(env, seed) for env in envs], []
    names = [[storages[at], policies[at]] if storages[1:] else [policies[at]] for at in sides]
    for at in sides:
        with naming_errors(policies[at], f"seed {seed}"):
            env = scored_env(envs[at]._settings, found[at])
            played = play(env, Player(found[at], seed), seed=seed, options=instances[at])
        records.append(env.record())
        click.echo(f"{' + '.join(names[at])}: {_cost(played, score.per)}; {describe(records[-1])}")
    row = played | score.columns(played, settings := envs[0]._settings) | settings.columns()
    for note in score.notes([row | {"case": "", "stretch": None}]):
        click.echo(note)
    for path, content in zip(paths, records, strict=False):
        write_atomically(path, json.dumps(content) + "\n")
    if gif:
        known = {name: one.__name__ for name, one in LINEUPS[task].scripted.items()} | _TITLES
        titles = [" + ".join(known.get(name, name) for name in own) for own in names]
        seen = [envs[at]._settings.columns().get("lookahead", "all") for at in sides]
        save_gif(
            gif, records, titles, [None if one == "all" else one for one in seen] * show_storage
        )
