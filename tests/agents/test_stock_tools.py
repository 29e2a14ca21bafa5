"""Stable-Baselines3's own classes, on our environments and in our benchmark."""

import re

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN
from stable_baselines3.common.logger import configure
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize, VecVideoRecorder
from support import untimed

from rstormr_agents import CellPolicy, make_vec_env
from rstormr_env import as_storage, decode
from rstormr_eval import Case, Suite, benchmark

YARD = {"rows": 4, "cols": 4}
SUITE = Suite("stock", [Case(**YARD)], 6)


def learnt(policy, env, steps=256):
    return MaskablePPO(policy, env, n_steps=32, n_epochs=1, seed=0).learn(steps)


def test_a_model_trained_under_vec_normalize_gets_normalised_planes(tmp_path):
    env = VecNormalize(make_vec_env(4, **YARD))
    model = learnt("MlpPolicy", env)

    class ByHand:
        def __init__(self, scale):
            self.scale = scale

        def predict(self, observation, action_masks):
            return model.predict(self.scale(observation), None, None, True, action_masks)

    def rows(policy):
        return untimed(benchmark({"mine": policy}, SUITE))

    assert rows(model) == rows(ByHand(env.normalize_obs)) != rows(ByHand(np.copy))
    model.save(tmp_path / "model")
    assert rows(MaskablePPO.load(tmp_path / "model", env)) == rows(model)
    with pytest.raises(ValueError, match="trained on normalised planes"):
        rows(MaskablePPO.load(tmp_path / "model"))
    with pytest.raises(ValueError, match="trained on normalised planes"):
        rows(MaskablePPO.load(tmp_path / "model", make_vec_env(**YARD)))
    with pytest.raises(ValueError, match="VecNormalize is new"):
        rows(MaskablePPO.load(tmp_path / "model", VecNormalize(make_vec_env(**YARD))))


@pytest.mark.parametrize(
    ("policy", "wrapper", "with_env"),
    [
        ("MlpPolicy", None, False),
        ("MlpPolicy", gym.wrappers.FlattenObservation, False),
        (CellPolicy, None, True),
    ],
)
def test_normalised_rewards_alone_are_no_fault(tmp_path, policy, wrapper, with_env):
    env = (wrapper or gym.Wrapper)(gym.make("RStoRMR-v0", **YARD))
    envs = VecNormalize(DummyVecEnv([lambda: env]), norm_obs=False)
    (model := learnt(policy, envs, 64)).save(tmp_path / "model")
    opened = model.load(tmp_path / "model", envs if with_env else None)
    runs = [benchmark([one], SUITE, wrapper=wrapper) for one in (model, opened)]
    assert untimed(runs[0]) == untimed(runs[1])


def test_a_dqn_is_refused_if_it_was_normalised_or_that_does_not_show(tmp_path):
    def reloaded(env, into=None):
        DQN("MlpPolicy", env, buffer_size=99, seed=0).learn(128).save(tmp_path / "model.zip")
        return DQN.load(tmp_path / "model.zip", into)

    assert benchmark([reloaded(make_vec_env(**YARD))], SUITE).summary()[0]["episodes"] == 6
    with pytest.raises(ValueError, match="was trained on normalised planes; load"):
        benchmark([reloaded(VecNormalize(make_vec_env(**YARD)))], SUITE)
    with pytest.raises(ValueError, match="can't tell whether"):
        benchmark([reloaded(make_vec_env(**YARD), into=make_vec_env(**YARD))], SUITE)


def test_gymnasiums_own_normalising_is_noticed_too(tmp_path):
    env = gym.wrappers.NormalizeObservation(gym.make("RStoRMR-v0", **YARD))
    learnt("MlpPolicy", env, 64).save(tmp_path / "model")
    with pytest.raises(ValueError, match="trained on normalised planes"):
        benchmark([MaskablePPO.load(tmp_path / "model", env)], SUITE)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("form", "lookahead"), [("planes", 0), ("compact", 3), ("planes", None)])
def test_a_stock_storage_model_sees_the_queue_that_it_learnt_with(tmp_path, form, lookahead):
    env = make_vec_env(2, task="storage", lookahead=lookahead, observation=form, **YARD)
    learnt("MlpPolicy", env, 64).save(path := tmp_path / "model.zip")
    assert as_storage(MaskablePPO.load(path)).lookahead == lookahead
    with pytest.raises(ValueError, match="do not match"):
        MaskablePPO.load(path, make_vec_env(task="storage", lookahead=1, observation=form, **YARD))


def test_videos_and_episode_statistics(tmp_path):
    env = make_vec_env(2, **YARD, render_mode="rgb_array")
    env = VecVideoRecorder(env, str(tmp_path), lambda step: step == 0, video_length=3)
    model = MaskablePPO("MlpPolicy", env, n_steps=64, n_epochs=1)
    model.set_logger(configure(str(tmp_path), ["csv"]))
    model.learn(128)
    env.close()
    assert "rollout/ep_rew_mean" in (tmp_path / "progress.csv").read_text()
    assert next(tmp_path.glob("*.mp4")).stat().st_size > 1000


def test_options_skip_no_episode_and_no_action_is_dropped():
    envs, env = make_vec_env(2, seed=0, **YARD), gym.make("RStoRMR-v0", **YARD)
    envs.reset(), env.reset(seed=0)
    envs.set_options([options := {"arrivals": range(16, 0, -1)}, {}])
    assert np.array_equal(envs.reset()[0], env.reset(options=options)[0])
    with pytest.raises(ValueError, match="give 2 actions"):
        envs.step(np.zeros(5, int))


def test_settings_of_the_vec_env():
    env = make_vec_env(2, seed=0)
    env.set_attr("k", 2)
    assert env.get_attr("k") == [decode(one).k for one in env.reset()] == [2, 2]
    with pytest.raises(ValueError, match="give no indices"):
        env.set_attr("k", 3, indices=0)


def test_cell_policy_saves_loads_and_plays_both_tasks(tmp_path):
    model = learnt(CellPolicy, make_vec_env(4, **YARD))
    model.save(tmp_path / "model")
    model.policy.save(tmp_path / "policy")
    twins = model, MaskablePPO.load(tmp_path / "model"), CellPolicy.load(tmp_path / "policy")
    first, *others = (untimed(benchmark({"mine": one}, SUITE)) for one in twins)
    assert others == [first, first]
    storing = as_storage(learnt(CellPolicy, make_vec_env(4, task="storage", **YARD)))
    assert benchmark([], SUITE.varied(storage=[storing])).summary()[0]["failed"] == 0


def test_a_zip_is_not_loaded_and_the_advice_works(rstormr, tmp_path):
    learnt("MlpPolicy", make_vec_env(4, **YARD)).save("model")
    flags = "run", "--rows=4", "--cols=4"
    status, _, error = rstormr(*flags, "--policy=model.zip")
    assert status == 1
    assert "is a Stable-Baselines3 model" in error
    (tmp_path / "mine.py").write_text("\n".join(error.split("`")[1::2]))
    assert "16 of 16 loads" in rstormr(*flags, "--policy=mine:model")[1]


def test_models_that_hold_a_log_or_a_replay_buffer_play_in_other_processes(tmp_path):
    env = VecNormalize(make_vec_env(4, **YARD))
    model = MaskablePPO("MlpPolicy", env, n_steps=16, tensorboard_log=str(tmp_path)).learn(64)
    models = {"ppo": model, "dqn": DQN("MlpPolicy", make_vec_env(**YARD), buffer_size=9)}
    assert untimed(benchmark(models, SUITE, jobs=2)) == untimed(benchmark(models, SUITE))
    assert model.get_env() is env


def test_it_remembers_through_a_wrapper_and_never_holds_a_stale_setting(tmp_path):
    def flat(only):
        env = gym.make("RStoRMR-Flow-v0", rows=4, cols=4, choices_only=only)
        return gym.wrappers.FlattenObservation(env)

    def plays_choices_only(model):
        row = benchmark({"model": model}, Suite("small", [Case(4, 4, task="flow")], 1)).episodes[0]
        return row["decisions"] < row["arrivals"] + 2 * row["relocations"]

    MaskablePPO("MlpPolicy", flat(True), n_steps=8, batch_size=8, seed=0).learn(8).save(
        tmp_path / "m"
    )
    assert plays_choices_only(MaskablePPO.load(tmp_path / "m"))
    for path, only in ("m", False), ("then", True):
        env = flat(only)
        with pytest.raises(ValueError, match=r"do not match: .*with .*choices_only"):
            MaskablePPO.load(tmp_path / path, env)
        model = MaskablePPO.load(
            tmp_path / path, env, custom_objects={"action_space": env.action_space}
        )
        model.learn(8).save(tmp_path / "then")
        model = MaskablePPO.load(tmp_path / "then")
        assert plays_choices_only(model) == only
    model.action_space = gym.spaces.Discrete(20)  # as in older models
    with pytest.raises(ValueError, match=r"set model\.choices_only to True or False"):
        plays_choices_only(model)


def test_a_model_with_cell_policy_plays_every_size(tmp_path):
    learnt(CellPolicy, make_vec_env(2, **YARD), 64).save(tmp_path / "model")
    model, twin = MaskablePPO.load(tmp_path / "model"), learnt(CellPolicy, make_vec_env(cols=9), 0)
    twin.policy.load_state_dict(model.policy.state_dict())
    suite = Suite("sizes", [Case(9, 9), Case(3, 5)], 3)
    rows = untimed(benchmark({"mine": model}, suite))
    assert rows == untimed(benchmark({"mine": twin}, suite))
    assert not any(row["illegal_actions"] for row in rows)
    with pytest.raises(ValueError, match="learnt retrieval, and this is a flow observation"):
        model.predict(gym.make("RStoRMR-Flow-v0").reset(seed=0)[0])


@pytest.mark.parametrize(
    ("policy", "wrap", "sides"),
    [
        ("MlpPolicy", None, (4, 5)),
        ("MlpPolicy", None, (5, 6)),
        ("MlpPolicy", gym.wrappers.FlattenObservation, (5, 4)),
        (CellPolicy, lambda env: VecNormalize(DummyVecEnv([lambda: env])), (4, 5)),
    ],
)
def test_another_model_is_refused_with_the_call_that_works(tmp_path, policy, wrap, sides):
    policies = {"mine": learnt(policy, (wrap or gym.Wrapper)(gym.make("RStoRMR-v0", **YARD)), 64)}
    suite = Suite("sizes", [Case(side, side) for side in sides], 2)
    with pytest.raises(ValueError, match="mine can't play 5x5") as refusal:
        benchmark(policies, suite, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
    call = re.search(r"Use (.*\)), or --rows 4 --cols 4", str(refusal.value))[1]
    assert eval(call, globals(), {"policies": policies}).summary()[0]["case"].startswith("4x4")


def test_a_model_of_another_task_or_one_that_stores_is_refused_too():
    model = learnt(CellPolicy, gym.make("RStoRMR-v0", **YARD), 64)
    with pytest.raises(ValueError, match="learnt on 16 planes, and flow has 24"):
        benchmark({"mine": model}, Suite("other", [Case(4, 4, task="flow")], 2))
    method = as_storage(learnt("MlpPolicy", gym.make("RStoRMR-Storage-v0", **YARD), 64))
    with pytest.raises(ValueError, match=r"can't play 5x5.*rows=4, cols=4, task='storage'"):
        benchmark([], Suite("stored", [Case(5, 5, storage=method)], 2))
