"""`rstormr play`, and the state of its game."""

from typing import Any

import click
import numpy as np

from rstormr_baselines import ImpR
from rstormr_env import RStoRMREnv, decode
from rstormr_env._envs import FIRST_TASK, TASKS, Arguments, Predictor, declared
from rstormr_env._viewer import CLOSE, Canvas, Scene, Window, draw, last_scene
from rstormr_eval._cases import drawn_for
from rstormr_eval._playing import play_episodes
from rstormr_eval._policies import find_policy

from . import _options as options


class Game:
    """One yard after another, with undo and hints."""

    def __init__(self, arguments: Arguments, seed: int) -> None:
        self._env, self._seed = RStoRMREnv(**arguments), seed - 1
        self._agent: Predictor = None
        self._is_free = arguments.get("moves") == "free"
        self.next_yard()

    def next_yard(self) -> None:
        """Deal the next seed's yard, and let ImpR set the mark."""
        self._seed += 1
        self._instance = next(drawn_for(self._env._config, [self._seed])).instance(0)
        [played] = play_episodes(self._env._config, ImpR(), [(self._instance, 0)])
        self._mark = played.row["cost"]
        self._restart([])

    def _restart(self, actions: list[int]) -> None:
        self._observation, _ = self._env.reset(options=self._instance)
        self._actions: list[int] = []
        self._hint: int | None = None
        self._cost, self.over = 0.0, False
        for action in actions:
            self._take(action)

    def _take(self, action: int) -> None:
        self._observation, reward, terminated, truncated, _ = self._env.step(action)
        self._actions.append(action)
        self._cost, self.over, self._hint = self._cost - reward, terminated or truncated, None

    def click(self, x: int, y: int) -> bool:
        """Take the action under a pixel if it is legal, and say whether it was."""
        cell = Canvas(*self._observation.shape[1:]).cell_at(x, y)
        if cell is None or self.over or not self._env.action_masks()[cell]:
            return False
        self._take(cell)
        return True

    def undo(self) -> None:
        """Take back the last click."""
        self._restart(self._actions[:-1])

    def hint(self) -> None:
        """Mark what the shipped agent would do."""
        if not self.over:
            name = "ppo-free" if self._is_free else "ppo"
            self._agent = self._agent or find_policy(name)
            self._hint = int(self._agent.predict(self._observation)[0])

    def verdict(self) -> str:
        """The player's cost beside ImpR's."""
        word = "You win" if self._cost < self._mark else "ImpR wins"
        word = "A draw" if self._cost == self._mark else word
        return f"{word}: your cost {self._cost:g}, ImpR's {self._mark:g}"

    def scene(self) -> Scene:
        """Describe what to draw."""
        scene = last_scene(self._env.record())
        if not self.over:
            position = decode(self._observation)
            scene.legal = np.flatnonzero(position.mask).tolist()
            scene.lifted = 0 if position.lifted is None else int(scene.grid.flat[position.lifted])
        scene.title = self.verdict() if self.over else scene.status()
        scene.note, scene.hint = "Click a green dot.  U undo · H hint · N new · Q quit", self._hint
        if self.over:
            scene.note = "U undo · N new yard · Q quit"
        return scene


@click.command(
    cls=options.Verb,
    params=options.yard_flags([*declared(TASKS[FIRST_TASK].config), "lookahead"]),
    epilog="Example: rstormr play --rows 6 --cols 6 --seed 3",
)
@options.network
@options.seed
@click.option("--task", help="Only retrieval can be played by hand.")
def play(network: options.Networks, seed: int, task: str | None, **yard: Any) -> None:
    """Play with the mouse: click a load to lift it, and a cell to place it.

    U takes back a click, H shows the shipped agent's move, N deals a new yard, and Q quits.
    """
    if task not in (None, "retrieval"):
        raise click.UsageError(
            "only retrieval can be played by hand; "
            f"to watch {task}, try `rstormr run --task {task} --gif`"
        )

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
