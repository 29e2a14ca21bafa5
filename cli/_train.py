"""`rstormr train`."""

import dataclasses
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from . import _options as options
from ._closing_table import report
from ._history import history_options, log_setting, needs_arrivals, split_log, take_history
from ._options import mix

# A flag hides the settings of a recipe file that it can't be combined with.
_RIVALS = [
    ({"minutes"}, {"steps"}),
    ({"sizes"}, {"rows", "cols"}),
    ({"k"}, {"k_ratio"}),
    ({"loads"}, {"density"}),
    ({"wave"}, {"wave_ratio"}),
    ({"history"}, {"perturbation", "forecast", "traffic"}),
]
_WAVES, _TESTED = {"wave", "wave_ratio"}, {"test_perturbation", "test_traffic"}


def _overlay(settings: dict[str, Any], newer: dict[str, Any]) -> dict[str, Any]:
    hidden = _WAVES | _TESTED if "history" in newer else set()
    if newer.get("traffic") and "waves" not in newer["traffic"]:
        hidden = _WAVES
    for one, other in _RIVALS + [pair[::-1] for pair in _RIVALS]:
        if one & newer.keys():
            hidden = hidden | other
    return {name: value for name, value in settings.items() if name not in hidden} | newer


def _read_config(path: Path) -> dict[str, Any]:
    from rstormr_agents._training import read_toml

    if "history" in (settings := read_toml(path)):
        settings["history"] = path.parent / str(settings["history"])
    return settings


def _recipe(saved: dict[str, Any], settings: dict[str, Any], flags: dict[str, Any]) -> Any:
    """The flags win over a recipe file's settings, and both win over those of a run."""
    from rstormr_agents._training import recipe_from, yard_mixes

    settings = _overlay(_overlay(saved, settings), flags)
    log, hints = take_history(settings)
    recipe = recipe_from(
        settings if {"minutes", "steps"} & settings.keys() else settings | {"minutes": 3}
    )
    if log is None:
        return recipe
    loads = max(yard.loads for mix in yard_mixes(recipe) for yard in mix)
    earlier, later = split_log(log, hints, loads, needs_arrivals(recipe.task))
    name = log_setting(recipe.task)
    tested = getattr(recipe, f"test_{name}") or later
    return dataclasses.replace(recipe, **{name: earlier, f"test_{name}": tested})


@click.command(epilog="Example: rstormr train --minutes 3 --sizes 9,13 --out runs/first")
@click.option("--out", type=options.FOLDER, required=True, help="The run's folder.")
@click.option("--config", type=options.INPUT_FILE, help="A TOML file of these settings; flags win.")
@click.option("--resume", is_flag=True, help="Go on with the run in --out, on any device.")
@options.overwrite
@options.quiet
@click.option("--minutes", type=float, help="The budget in time. [default: 3]")
@click.option("--steps", type=int, help="The budget in steps, which makes a run repeatable.")
@click.option("--seed", type=int, help="It fixes the first weights and the yards. [default: 0]")
@click.option("--device", help="A torch device. [default: cpu]")
@click.option(
    "--threads", type=int, help="torch's threads. [default: the free cores; with --steps, 1]"
)
@click.option(
    "--bfloat16/--float32", default=None, help="Precision in training. [default: float32]"
)
@options.task
@options.shape
@mix("--sizes", click.STRING, "Instead of --rows and --cols: sides, or ROWSxCOLS.")
@mix("--k", click.INT, "Bounds on the perturbation. [default: cols]")
@mix("--k-ratio", click.FLOAT, "Instead of --k: multiples of cols.")
@mix("--loads", click.INT, "Numbers of loads. [default: a full yard; flow: 90%, rounded up]")
@mix("--density", click.FLOAT, "Instead of --loads: shares of the cells, to the nearest load.")
@mix("--storage", click.STRING, f"{options.METHODS}. [default: bases,robusts]")
@options.requests_and_moves
@click.option(
    "--test-perturbation",
    help="The closing table's sampler. [default: --perturbation; flights-later for flights]",
)
@mix("--traffic", click.STRING, f"{options.TRAFFIC}.")
@mix("--wave", click.INT, "Flow: numbers of loads in a wave. [default: loads / 4]")
@mix("--wave-ratio", click.FLOAT, "Instead of --wave: shares of the loads, where 0 gives one load.")
@click.option(
    "--test-traffic",
    help="The closing table's traffic. [default: --traffic; landings-later for landings]",
)
@history_options
@click.option(
    "--lookahead",
    callback=options.count_or_all,
    help="Storage: how many later arrivals the agent sees, or all. [default: 0]",
)
@click.option("--retrieval", help="Storage: impr-plus (default), impr or baser empties the yard.")
@click.option(
    "--relocation-cost", type=float, help="The reward's weight on relocations. [default: 1]"
)
@click.option("--io-cost", type=float, help="The reward's weight on I/O usage. [default: 1]")
@click.option("--distance-cost", type=float, help="The reward's weight on distance. [default: 0]")
@click.option("--pool", type=int, help="Draw from this many fixed arrangements for each setting.")
@click.option(
    "--learner",
    help="Retrieval: maskable, or per-load, which is the default for free moves with no imitation.",
)
@click.option(
    "--width", type=int, help="The network's channels. [default: 24; per-load, storage: 32]"
)
@click.option(
    "--depth",
    type=int,
    help="The network's convolutions. [default: 3; per-load, storage: 4; flow: 2]",
)
@click.option(
    "--envs",
    type=int,
    help="Yards of each size, played at once. [default: 128; per-load: 96; storage, flow: 32]",
)
@click.option(
    "--rollout-steps",
    type=int,
    help="Steps of each yard for an update. Storage rounds envs × this to whole episodes. "
    "[default: 32; per-load: 24; storage: 81; flow: 64]",
)
@click.option("--batch-size", type=int, help="Steps in a minibatch. [default: 256; flow: 128]")
@click.option("--epochs", type=int, help="Passes over each rollout. [default: 1]")
@click.option(
    "--learning-rate", type=float, help="It falls linearly to 0. [default: 0.002; flow: 0.003]"
)
@click.option(
    "--gamma",
    type=float,
    help="The discount for a step, or in flow for as many departures as the yard holds loads. "
    "[default: 0.97; per-load, storage: 1; flow: 0.5]",
)
@click.option(
    "--gae-lambda", type=float, help="GAE's λ. [default: 0.4; per-load: 0.1; storage: 0.8]"
)
@click.option("--clip-range", type=float, help="PPO's ε. [default: 0.2]")
@click.option(
    "--entropy",
    type=float,
    help="The entropy bonus. [default: 0.003; per-load, storage: 0.1; flow: 0.15]",
)
@click.option(
    "--value-weight",
    type=float,
    help="The value loss's weight. [default: 0.5; per-load, storage: 1; flow: 5]",
)
@click.option("--reward-clip", type=float, help="The most that the learner sees a step cost.")
@click.option("--imitation", type=float, help="Share of the budget that first imitates ImpRPlus.")
@click.option(
    "--orders", type=int, help="Storage: on how many orders a filled yard is emptied. [default: 8]"
)
@click.option("--validations", type=int, help="How often to validate. [default: 12]")
@click.option(
    "--validation-episodes",
    type=int,
    help="For each validation. [default: 512; per-load: 96; storage: 64; flow: 32]",
)
@click.option(
    "--test-episodes",
    type=click.IntRange(0, 10**6),
    default=500,
    help="For each case of the closing table; 0 leaves it out. [default: 500; flow: 100]",
)
def train(
    out: Path,
    config: Path | None,
    resume: bool,
    overwrite: bool,
    quiet: bool,
    test_episodes: int,
    **flags: Any,
) -> None:
    """Train a PPO agent, save it, and compare it with the baselines on unseen yards.

    Options that take a list are mixed in every combination. Ctrl-C and SIGTERM save.
    """
    flags = options.given(flags)
    if resume and overwrite:
        raise click.UsageError("give either --resume or --overwrite, not both")

    import rstormr_agents
    from rstormr_agents._training import check_same_settings, read_recipe, resume_with

    settings = _read_config(config) if config else {}
    if resume:
        began = read_recipe(out, settings | flags)
        check_same_settings(out, began, wanted := _recipe(vars(began), settings, flags))
        agent = resume_with(out, vars(wanted), not quiet)
    else:
        agent = rstormr_agents.train(
            _recipe({}, settings, flags), out, overwrite=overwrite, progress=not quiet
        )
    source = click.get_current_context().get_parameter_source("test_episodes")
    report(out, agent, None if source is ParameterSource.DEFAULT else test_episodes, not quiet)
