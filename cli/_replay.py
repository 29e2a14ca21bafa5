"""`rstormr replay`."""

from pathlib import Path

import click

from rstormr_env import check_record, view
from rstormr_env._replay import describe_record
from rstormr_env._support import read_json, refuse_existing
from rstormr_env._viewer import save_gif

from . import _options as options


@click.command(cls=options.Verb, epilog="Example: rstormr replay episode.json --gif episode.gif")
@click.argument("record", type=options.INPUT_FILE)
@options.html()
@options.gif
@options.show_storage
@options.overwrite
def replay(
    record: Path, html: Path | None, gif: Path | None, show_storage: bool, overwrite: bool
) -> None:
    """Check an episode's record against the rules, and name the first bad move if there is one."""

    if not overwrite:
        refuse_existing(html, gif)
    content = read_json(record)
    check_record(content)
    click.echo(f"All {len(content['moves'])} moves keep the rules: {describe_record(content)}")
    if html:
        view({record.stem: content}).save(html, overwrite=True)
    if gif:
        save_gif(gif, [content], [record.stem], [None] if show_storage else [])
