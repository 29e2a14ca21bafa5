"""`rstormr dataset`."""

from pathlib import Path
from typing import Any

import click

from . import _options as options


@click.command(epilog="Example: rstormr dataset rstormr/impr-v0 --policy impr --episodes 1000")
@click.argument("dataset_id")
@click.option("--policy", default="impr-plus", show_default=True, help=f"{options.POLICIES}.")
@click.option("--episodes", type=click.IntRange(1), default=100, show_default=True)
@click.option("--seed", type=click.IntRange(0, 2**62), default=0, help="Episode i gets seed + i.")
@options.yard
@click.option("--root", type=options.FOLDER, help="[default: Minari's, or MINARI_DATASETS_PATH]")
@options.overwrite
@options.quiet
def dataset(
    dataset_id: str,
    policy: str,
    episodes: int,
    seed: int,
    root: Path | None,
    overwrite: bool,
    quiet: bool,
    **yard: Any,
) -> None:
    """Write a policy's episodes, with their masks, as a Minari dataset. Needs the minari extra."""
    from rstormr_eval._playing import write_dataset

    seeds = range(seed, seed + episodes)
    path = write_dataset(
        dataset_id, policy, options.env_arguments(yard), seeds, root, overwrite, not quiet
    )
    click.echo(f"Saved {episodes} episodes in {path}")
