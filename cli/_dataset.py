"""`rstormr dataset`."""

from pathlib import Path
from typing import Any

import click

from . import _options as options


def _flags() -> list[click.Option]:
    from rstormr_env._envs import every_setting

    policy = options.policy_flag(lambda lineup: lineup.references[-1:], "", default="impr-plus")
    form = options.flag("observation", every_setting()["observation"])
    return [policy, options.task_flag(), *options.yard_flags(), form]


@click.command(
    cls=options.Verb,
    more=_flags,
    epilog="Example: rstormr dataset rstormr/impr-v0 --policy impr --episodes 1000",
)
@click.argument("dataset_id")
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
    policy: str,
    network: Any,
    task: str | None,
    episodes: int,
    seed: int,
    root: Path | None,
    overwrite: bool,
    quiet: bool,
    **yard: Any,
) -> None:
    """Write a policy's episodes, with their masks, as a Minari dataset. Needs the minari extra."""
    from rstormr_env._envs import FIRST_TASK
    from rstormr_eval._playing import write_dataset

    seeds, task = range(seed, seed + episodes), task or FIRST_TASK
    arguments = options.env_arguments(yard, task, network)
    source = click.get_current_context().get_parameter_source("policy")
    chosen = None if source is click.core.ParameterSource.DEFAULT else policy
    path = write_dataset(
        dataset_id, task, chosen, arguments, seeds, root, overwrite, not quiet, network
    )
    click.echo(f"Saved {episodes} episodes in {path}")
