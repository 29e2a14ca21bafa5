"""`rstormr dataset`."""

from pathlib import Path
from typing import Any

import click

from rstormr_env._envs import FIRST_TASK, Config, declared
from rstormr_eval._dataset import write_dataset

from . import _options as options

_FLAGS = [
    options.policy_flag(lambda lineup: lineup.references[-1:]),
    *options.yard_flags(),
    options.flag("observation", declared(Config)["observation"]),
]


@click.command(
    cls=options.Verb,
    params=_FLAGS,
    epilog="Example: rstormr dataset rstormr/impr-v0 --policy impr --episodes 1000",
)
@click.argument("dataset_id")
@options.task
@options.network
@click.option("--episodes", type=click.IntRange(1), default=100, help="How many. [default: 100]")
@click.option("--seed", type=click.IntRange(0, 2**62), default=0, help="Episode i gets seed + i.")
@click.option(
    "--root",
    type=options.FOLDER,
    help="The datasets' folder. [default: Minari's, or MINARI_DATASETS_PATH]",
)
@options.overwrite
@options.quiet
def dataset(
    dataset_id: str,
    policy: str | None,
    network: options.Networks,
    task: str | None,
    episodes: int,
    seed: int,
    root: Path | None,
    overwrite: bool,
    quiet: bool,
    **yard: Any,
) -> None:
    """Write a policy's episodes, with their masks, as a Minari dataset. Needs the minari extra."""

    seeds, task = range(seed, seed + episodes), task or FIRST_TASK
    arguments = options.env_arguments(yard, task, network)
    path = write_dataset(
        dataset_id, task, policy, arguments, seeds, root, overwrite, not quiet, network
    )
    click.echo(f"Saved {episodes} episodes in {path}")
