"""`rstormr replay`."""

from pathlib import Path

import click

from . import _options as options
from ._run import describe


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
    from rstormr_env import check_record, view
    from rstormr_env._drawing import save_gif
    from rstormr_env._support import read_json, refuse_existing

    if not overwrite:
        refuse_existing(html, gif)
    content = read_json(record)
    check_record(content)
    click.echo(f"All {len(content['moves'])} moves keep the rules: {describe(content)}")
    if html:
        view({record.stem: content}).save(html, overwrite=True)
    if gif:
        save_gif(gif, [content], [record.stem], [None] * show_storage)
