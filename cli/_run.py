"""`rstormr run`."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import click

from rstormr_env._envs import FIRST_TASK, TASKS, Arguments, Config, Row, configure
from rstormr_env._replay import describe_record
from rstormr_env._support import one_of, refuse_existing, write_atomically
from rstormr_env._viewer import Page, save_gif
from rstormr_eval import Suite
from rstormr_eval._cases import changed, drawn_for, seed_of
from rstormr_eval._playing import Start, Wrapper, play_episodes, to_show
from rstormr_eval._policies import find_policy, is_ours, naming_errors
from rstormr_eval._tasks import LINEUPS, find_suite

from . import _options as options


def _cost(row: Row, per: str | None) -> str:
    if not (per and row[per]):
        return f"cost {row['cost']:g}"
    return f"cost {row['cost']:g}, or {row['cost'] / row[per]:.2f} for each {per[:-1]}"


class _Episode(NamedTuple):
    config: Config
    start: Start
    name: str


def _seeded(task: str, yard: Arguments, seed: int) -> _Episode:
    config = configure(task, **yard)
    return _Episode(config, (next(drawn_for(config, [seed])).instance(0), seed), f"seed {seed}")


def _from_suite(
    suite: Suite, label: str | None, index: int, yards: list[Arguments]
) -> list[_Episode]:
    """Give an instance of a suite's case, as each yard's arguments change that."""
    if sizes := sorted(yards[0].keys() & set(TASKS[suite.task].config.size_settings)):
        raise click.UsageError(f"--suite fixes the yards, so it can't go with --{sizes[0]}")
    varied = [
        {each.label: each for each in (changed(case, **yard) for case in suite.cases)}
        for yard in yards
    ]
    if label is None and len(varied[0]) > 1:
        raise click.UsageError(f"give --case, one of: {'; '.join(varied[0])}")
    known, episodes = {case.label: case for case in suite.cases} | varied[0] | varied[-1], []
    for yard in yards:
        case = changed(known[one_of("case", label or min(varied[0]), known)], **yard)
        start = suite.instance(case, index), seed_of(suite.name, case.label, index)
        episodes.append(
            _Episode(case._config, start, f"instance {index} of {case.label} in {suite.name}")
        )
    return episodes


_FLAGS = [
    options.policy_flag(lambda lineup: [lineup.shown], "Give it once or twice. "),
    *options.yard_flags(),
]


@click.command(
    cls=options.Verb,
    params=_FLAGS,
    epilog="Example: rstormr run --policy impr --policy ppo --gif duel.gif",
)
@options.task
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
    network: options.Networks,
    wrapper: Wrapper | None,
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

    chosen = find_suite(suite) if suite else None
    if not chosen and (case, instance) != (None, None):
        raise click.UsageError("--case and --instance go only with --suite")
    if chosen and (seed or task not in (None, chosen.task)):
        raise click.UsageError("--suite fixes the task and the yard; choose one with --instance")
    task = chosen.task if chosen else task or FIRST_TASK
    lineup = LINEUPS[task]
    policies = policy or (lineup.shown,)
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
    wrappers = [None if is_ours(each, task) else wrapper for each in found]
    if wrapper is not None and not any(wrappers):
        raise click.UsageError("a wrapper is for your own policies, and all of these are ours")
    choices = options.yard_choices(yard | {"storage": storages}, task, network)
    yards = [
        {name: values[at] for name, values in choices.items()} for at in sides[: len(storages) or 1]
    ]
    if chosen:
        episodes = _from_suite(chosen, case, instance or 0, yards)
    else:
        episodes = [_seeded(task, arguments, seed) for arguments in yards]
    configs, starts, places = zip(*episodes, strict=True)
    shown = []
    for at in sides:
        title = f"{storages[at]} + {policies[at]}" if storages[1:] else policies[at]
        with naming_errors(policies[at], places[at]):
            [played] = play_episodes(configs[at], found[at], [starts[at]], wrapper=wrappers[at])
            row, episode = to_show(title, played, found[at] if html else None)
        cost = _cost(row, configs[at].per)
        click.echo(f"{title}: {cost}; {describe_record(episode.record)}")
        click.echo(episode.note, nl=bool(episode.note))
        shown.append(episode)
    records, titles = [each.record for each in shown], [each.name for each in shown]
    row = row | lineup.columns(row, configs[0]) | configs[0].columns()
    for note in lineup.notes([row | {"case": "", "stretch": None}]):
        click.echo(note)
    for path, content in zip(paths, records, strict=False):
        write_atomically(path, json.dumps(content) + "\n")
    if html:
        about = f"This is {', beside '.join(dict.fromkeys(places))}."
        Page(shown, about).save(html, overwrite=True)
    if gif:
        seen = [configs[at].columns().get("lookahead", "all") for at in sides if show_storage]
        save_gif(gif, records, titles, [None if count == "all" else count for count in seen])
