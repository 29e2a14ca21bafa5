"""Draw the pictures of docs/problem.md, and the animation of docs/retrieval.md.

Usage: python scripts/draw_problem.py
"""

from pathlib import Path

from rstormr_cli import main
from rstormr_env import RStoRMREnv
from rstormr_env._viewer import draw, last_scene

PICTURES = Path(__file__).parents[1] / "docs/pictures"
ARRANGEMENT = [[1, 2, 5, 4], [3, 7, 8, 6], [9, 10, 11, 12]]
REQUESTS = [3, 1, 2, 6, 4, 5, 7, 8, 9, 10, 11, 12]
ACTIONS = [4, 1, 1, 4, 7, 5]  # park load 1, bring it back, and later move load 4 aside
# Each picture's name, how many moves have been made, and its two lines of words.
FRAMES = [
    ("full", 0, "A full yard", "With k = 2, load 1, 2 or 3 is next"),
    ("blocked", 0, "Load 3 is requested", "Load 1 blocks it"),
    ("parked", 1, "Load 1 is parked", "The yard has no empty cell for it"),
    ("retrieved", 2, "Load 3 leaves", "It moves while a load is parked"),
    ("returned", 3, "Load 1 comes back", "The I/O row is clear again"),
    ("blocked-again", 5, "Load 6 is requested", "Loads 1 and 2 have left, and load 4 blocks it"),
    ("relocated", 6, "Load 4 is relocated", "It stays in the yard, so it moves only once"),
]

if __name__ == "__main__":
    env = RStoRMREnv(3, 4, 2)
    env.reset(options={"arrangement": ARRANGEMENT, "requests": REQUESTS})
    for action in ACTIONS:
        if env.step(action)[-1]["illegal_action"]:
            raise SystemExit(f"the rules no longer allow cell {action} here")
    record = env.record()
    for name, moves, title, note in FRAMES:
        scene = last_scene(record | {"moves": record["moves"][:moves]})
        scene.title, scene.note = title, note
        if name in ("full", "returned"):  # the next request is not yet known
            scene.target = 0
        if name == "blocked-again":
            scene.route = []
        draw(scene).save(PICTURES / f"problem-{name}.png", optimize=True)
    yard = ["--rows=5", "--cols=5", "--policy=impr-plus", "--seed=1"]
    main(["run", *yard, f"--gif={PICTURES / 'retrieval.gif'}", "--overwrite"])
