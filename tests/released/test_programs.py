"""Programs that follow the last release's manual keep working, but for the listed breaks.

The frozen copy comes from:
git archive -9 -o b18c161.zip b18c161 README.md 'docs/*.md' docs/tutorial.ipynb examples \\
    agents/recipes
"""

import json
import re
import shlex
import shutil
import zipfile
from pathlib import Path

import gymnasium as gym
import pytest
from support import ROOT, python

import rstormr_env

FROZEN = zipfile.ZipFile(Path(__file__).with_name("b18c161.zip"))
PAGES = {name: FROZEN.read(name).decode() for name in FROZEN.namelist() if name.endswith(".md")}
# Each command that is now refused: what it says, and what to change. CHANGELOG.md has the same.
BREAKS = {
    "rstormr benchmark --task flow --rows 5 --cols 6 --history examples/history.csv": (
        "up to 34 loads at once",
        "--rows 5",
        "--rows 6",
    ),
}
EXAMPLES = {  # each one's arguments, and a line that it prints
    "own_parts.py": ("", "front first"),
    "maskable_ppo.py": ("1024", "No episode failed"),
    "search.py": ("1", "look-ahead"),
    "torch_ppo.py": ("0.01 0 2", "torch-ppo"),
    "cell_policy.py": ("0.01 0 2", "cells"),
    "afterstate_td.py": ("flow 0.01 0 2", "td"),
}
BRIEFLY = "--steps=128 --envs=32 --rollout-steps=4 --validation-episodes=2 --test-episodes=1"


@pytest.fixture
def clone(tmp_path, monkeypatch):
    """The release's files, and those that its manual takes a user to have."""
    FROZEN.extractall(tmp_path)
    monkeypatch.chdir(tmp_path)
    shutil.copy("examples/history.csv", "mine.csv")
    for name, front in (("now.txt", "###=###"), ("second-door.txt", "#=###=#")):
        Path(name).write_text(".......\n" * 6 + front)
    return tmp_path


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", PAGES[page], re.DOTALL)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", "").splitlines()
    return [" ".join(line.split()) for line in lines if line.startswith("rstormr ")]


def shortened(command):
    """Give the command's words, with a budget that takes seconds."""
    if command.startswith("rstormr train"):
        command = re.sub(r" --(steps|minutes) \S+", "", command) + f" {BRIEFLY}"
    elif re.match("rstormr benchmark(?!.*--episodes).*--suite", command):
        command += " --episodes=1"
    return shlex.split(command)[1:]


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_the_manuals_python(clone, page):
    names = {}
    for code in blocks(page, "python"):
        exec(compile(code, page, "exec"), names)


@pytest.mark.slow
@pytest.mark.parametrize("page", [*filter(commands, PAGES)])
def test_the_manuals_commands(clone, rstormr, page):
    agent = ROOT / "agents" / ("ppo" if "results" in page else "ppo-flow")
    for run in "abc":
        Path("runs", run).mkdir(parents=True)
        shutil.copy(agent.with_suffix(".safetensors"), Path("runs", run, "best.safetensors"))
    for command in commands(page):
        if command in BREAKS:
            cause, old, new = BREAKS[command]
            status, _, said = rstormr(*shortened(command))
            assert (status, cause in said) == (1, True), command
            command = command.replace(old, new)
        status, _, said = rstormr(*shortened(command))
        assert status == 0, f"{command}\n{said}"


def test_each_break_is_of_a_command_in_the_manual():
    assert BREAKS.keys() <= {command for page in PAGES for command in commands(page)}


@pytest.mark.slow
@pytest.mark.parametrize("name", EXAMPLES)
def test_the_examples(clone, name):
    arguments, line = EXAMPLES[name]
    done = python(f"examples/{name}", *arguments.split())
    assert done.returncode == 0, done.stderr
    assert line in " ".join(done.stdout.split())


@pytest.mark.slow
def test_the_examples_that_the_command_imports(clone, rstormr, monkeypatch):
    monkeypatch.syspath_prepend("examples")
    flags = "--task=flow --sizes=4 --network=own_network:Net --traffic=cross_dock:cross_dock"
    assert "this agent" in rstormr("train", *flags.split(), *BRIEFLY.split())[1]


@pytest.mark.rllib
def test_the_example_of_rllib(clone, ray_cluster):
    address, env = ray_cluster
    assert "mean cost" in python("examples/rllib_masking.py", address, 1, env=env).stdout


@pytest.mark.slow
@pytest.mark.long
def test_the_tutorial(clone):
    cells = json.loads(Path("docs/tutorial.ipynb").read_text("utf-8"))["cells"]
    code = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    done = python("-c", "\n".join(code))
    assert done.returncode == 0, done.stderr


def test_every_name_and_flag_that_the_manual_shows_is_there(rstormr):
    text = "".join(PAGES.values())
    for package, name in set(re.findall(r"`(rstormr_[a-z]+)\.([A-Za-z]\w*)", text)):
        assert hasattr(__import__(package), name), name
    verbs = set(re.findall(r"rstormr ([a-z]+)", text))
    helps = "".join(rstormr(verb, "--help")[1] for verb in verbs)
    flags = set(re.findall(r"`(--[a-z-]+)", text)) - {"--name"}  # of scripts/results.py
    assert flags <= set(re.findall(r"--[a-z-]+", helps))
    assert set(re.findall(r"RStoRMR-[\w-]*v0", text)) <= gym.registry.keys()


@pytest.mark.parametrize("method", ["BaseS", "RobustS"])
@pytest.mark.parametrize("side", [9, 13, 17, 21])
def test_the_preset_ids(method, side):
    yard = gym.make(f"RStoRMR-{method}-{side}x{side}-v0").unwrapped
    assert (yard.rows, yard.cols, yard.k, yard.storage) == (side, side, side, method.lower())


def test_the_planes_keep_their_names_and_order():
    assert " ".join(rstormr_env.PLANES) == (
        "occupied label target lifted home mask k free_moves placing io_row reachable exposed "
        "window due after_neighbours after_lifted"
    )
    assert " ".join(rstormr_env.FLOW_PLANES) == (
        "occupied label target lifted arriving mask k loads wave io_row storing placing depth fill "
        "wave_left held_due due after_neighbours after_held blockers open_sides covers "
        "covers_earlier held_after_neighbours"
    )


def test_a_saved_spec_finds_its_wrapper():
    saved = Path(__file__).with_name("format1") / "spec.json"
    assert "rstormr_env._wrappers:NearestLegalAction" in saved.read_text()
    env = gym.make(gym.envs.registration.EnvSpec.from_json(saved.read_text()))
    assert isinstance(env, rstormr_env.NearestLegalAction)
    env.reset(seed=0)
    assert not env.step(0)[-1]["illegal_action"]
