"""`rstormr run`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click

from . import _options as options

_TITLES = {"ppo": "PPO", "bases": "BaseS", "robusts": "RobustS", "greedy": "Greedy"}


def describe(record: Mapping[str, Any]) -> str:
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


def _seeded(task: str, yards: list[dict[str, Any]], seed: int) -> list[tuple[Any, Any, str]]:
    """For each yard's arguments, give its settings, the episode of this seed, and its name."""
    from rstormr_env._envs import TASKS
    from rstormr_eval._playing import instance_of

    envs = [TASKS[task].environment(**yard) for yard in yards]
    return [(env._settings, (instance_of(env, seed), seed), f"seed {seed}") for env in envs]


def _from_suite(
    suite: Any, label: str | None, index: int, yards: list[dict[str, Any]]
) -> list[tuple[Any, Any, str]]:
    """Give the same for an instance of a suite, whose case the yards' arguments change."""
    from rstormr_env._envs import TASKS
    from rstormr_env._support import one_of
    from rstormr_eval import Suite
    from rstormr_eval._cases import seed_of, settings_of

    if sizes := sorted(yards[0].keys() & set(TASKS[suite.task].settings.size_settings)):
        raise click.UsageError(f"--suite fixes the yards, so it can't go with --{sizes[0]}")
    varied = [suite.varied(**{name: [one] for name, one in yard.items()}) for yard in yards]
    known = {case.label: case for one in (suite, *varied) for case in one.cases}
    if label is None and len(varied[0].cases) > 1:
        raise click.UsageError(
            f"give --case, one of: {'; '.join(c.label for c in varied[0].cases)}"
        )
    case, found = known[one_of("case", label or varied[0].cases[0].label, known)], []
    for yard in yards:
        [own] = (
            Suite(suite.name, [case]).varied(**{name: [one] for name, one in yard.items()}).cases
        )
        start = suite.instance(own, index), seed_of(suite.name, own.label, index)
        found.append((settings_of(own), start, f"instance {index} of {own.label} in {suite.name}"))
    return found


def _flags() -> list[click.Option]:
    policy = options.policy_flag(lambda one: [one.shown], "Give it once or twice. ", multiple=True)
    return [policy, options.task_flag(), *options.yard_flags()]


@click.command(
    cls=options.Verb,
    more=_flags,
    epilog="Example: rstormr run --policy impr --policy ppo --gif duel.gif",
)
@options.network
@options.wrapper
@options.seed
@click.option("--suite", help="Play an instance of this suite, in place of a seed's yard.")
@click.option("--case", help="Which of its cases, as tables name it.")
@click.option("--instance", type=click.IntRange(0), help="Which instance of that. [default: 0]")
@click.option("--record", type=options.FILE, help="Save the record; of two, as NAME-1 and NAME-2.")
@options.html()
@options.gif
@options.show_storage
@options.overwrite
def run(
    policy: tuple[str, ...],
    network: Any,
    wrapper: Any,
    seed: int,
    task: str | None,
    suite: str | None,
    case: str | None,
    instance: int | None,
    record: Path | None,
    html: Path | None,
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
    from rstormr_env._envs import FIRST_TASK, TASKS
    from rstormr_env._page import Page
    from rstormr_env._support import one_of, refuse_existing, write_atomically
    from rstormr_eval._playing import find_policy, is_ours, naming_errors, watch
    from rstormr_eval._tasks import LINEUPS, find_suite

    chosen = find_suite(suite) if suite else None
    if not chosen and (case, instance) != (None, None):
        raise click.UsageError("--case and --instance go only with --suite")
    if chosen and (seed or task not in (None, chosen.task)):
        raise click.UsageError("--suite fixes the task and the yard; choose one with --instance")
    task = chosen.task if chosen else one_of("task", task or FIRST_TASK, TASKS)
    policies, score = policy or (LINEUPS[task].shown,), TASKS[task].score
    storages = tuple(filter(None, options.split_list(yard["storage"] or "")))
    for flag, count in (("--policy", len(policies)), ("--storage", len(storages))):
        if count > 2:
            raise click.UsageError(f"give {flag} once or twice; got it {count} times")
    sides = (0, -1)[: max(len(policies), len(storages))]
    paths = [record] if record else []
    if record and len(sides) == 2:
        paths = [record.with_stem(f"{record.stem}-{number}") for number in (1, 2)]
    if not overwrite:
        refuse_existing(*paths, html, gif)
    found = [find_policy(name, task, network, wrapper is not None) for name in policies]
    wrappers = [None if is_ours(one, task) else wrapper for one in found]
    if wrapper is not None and not any(wrappers):
        raise click.UsageError("a wrapper is for your own policies, and all of these are ours")
    choices = options.yard_choices(yard | {"storage": storages}, task, network)
    yards = [{name: own[at] for name, own in choices.items()} for at in sides[: len(storages) or 1]]
    each = _from_suite(chosen, case, instance or 0, yards) if chosen else _seeded(task, yards, seed)
    settings, starts, places = zip(*each, strict=True)
    known = {name: one.__name__ for name, one in LINEUPS[task].scripted.items()} | _TITLES
    shown = []
    for at in sides:
        names = [storages[at], policies[at]] if storages[1:] else [policies[at]]
        title = " + ".join(known.get(name, name) for name in names)
        with naming_errors(policies[at], places[at]):
            played, episode = watch(
                title, settings[at], found[at], starts[at], wrapper=wrappers[at], rated=bool(html)
            )
        click.echo(f"{' + '.join(names)}: {_cost(played, score.per)}; {describe(episode.record)}")
        click.echo(episode.note, nl=bool(episode.note))
        shown.append(episode)
    records, titles = [one.record for one in shown], [one.name for one in shown]
    row = played | score.columns(played, settings[0]) | settings[0].columns()
    for note in score.notes([row | {"case": "", "stretch": None}]):
        click.echo(note)
    for path, content in zip(paths, records, strict=False):
        write_atomically(path, json.dumps(content) + "\n")
    if html:
        Page(shown, f"This is {', beside '.join(dict.fromkeys(places))}.").save(
            html, overwrite=True
        )
    if gif:
        seen = [settings[at].columns().get("lookahead", "all") for at in sides]
        save_gif(
            gif, records, titles, [None if one == "all" else one for one in seen] * show_storage
        )
