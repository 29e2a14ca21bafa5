"""`rstormr play`."""

from typing import Any

import click

from . import _options as options


@click.command(
    cls=options.Verb,
    more=lambda: options.yard_flags("retrieval"),
    epilog="Example: rstormr play --rows 6 --cols 6 --seed 3",
)
@options.network
@options.seed
@click.option("--task", help="Only retrieval can be played by hand.")
def play(network: Any, seed: int, task: str | None, **yard: Any) -> None:
    """Play with the mouse: click a load to lift it, and a cell to place it.

    U takes back a click, H shows the shipped agent's move, N deals a new yard, and Q quits.
    """
    if task not in (None, "retrieval"):
        raise click.UsageError(
            "only retrieval can be played by hand; "
            f"to watch {task}, try `rstormr run --task {task} --gif`"
        )
    from rstormr_env._drawing import CLOSE, Window, draw

    from ._game import Game

    game, window = Game(options.env_arguments(yard, task, network), seed), Window()
    try:
        if not window.visible:
            raise ValueError("there is no screen to open a window on; try `rstormr run --gif`")
        keys = {"u": game.undo, "backspace": game.undo, "h": game.hint, "n": game.next_yard}
        while True:
            window.show(draw(game.scene()))
            given = window.next_input()
            if given in ("q", CLOSE):
                return
            if isinstance(given, str):
                keys.get(given, lambda: None)()
            elif game.click(*given) and game.over:
                click.echo(game.verdict())
    finally:
        window.close()
