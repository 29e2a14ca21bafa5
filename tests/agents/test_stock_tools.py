"""Stable-Baselines3's own classes, on our environments and in our benchmark."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN
from stable_baselines3.common.logger import configure
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize, VecVideoRecorder
from support import untimed

from rstormr_agents import CellPolicy, load, make_vec_env
from rstormr_baselines import Greedy
from rstormr_env import as_storage, decode
from rstormr_eval import Case, Suite, benchmark
from rstormr_eval._benchmarking.workers import _pack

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


def test_normalised_rewards_alone_are_no_fault(tmp_path):
    model = learnt("MlpPolicy", VecNormalize(make_vec_env(4, **YARD), norm_obs=False))
    model.save(tmp_path / "model")
    for env in (None, make_vec_env(**YARD)):
        runs = [benchmark([one], SUITE) for one in (model, model.load(tmp_path / "model", env))]
        assert untimed(runs[0]) == untimed(runs[1])


def test_normalised_rewards_are_no_fault_behind_a_wrapper_either(tmp_path):
    flat = gym.wrappers.FlattenObservation
    env = VecNormalize(DummyVecEnv([lambda: flat(gym.make("RStoRMR-v0", **YARD))]), norm_obs=False)
    (model := learnt("MlpPolicy", env, 64)).save(tmp_path / "model")
    runs = [
        benchmark([one], SUITE, wrapper=flat) for one in (model, model.load(tmp_path / "model"))
    ]
    assert untimed(runs[0]) == untimed(runs[1])


def test_a_model_with_no_dense_layer_may_have_its_rewards_normalised(tmp_path):
    model = learnt(CellPolicy, env := VecNormalize(make_vec_env(4, **YARD), norm_obs=False), 128)
    model.save(tmp_path / "model")
    runs = [benchmark([one], SUITE) for one in (model, model.load(tmp_path / "model", env))]
    assert untimed(runs[0]) == untimed(runs[1])


def test_gymnasiums_own_normalising_is_noticed_too(tmp_path):
    env = gym.wrappers.NormalizeObservation(gym.make("RStoRMR-v0", **YARD))
    learnt("MlpPolicy", env, 64).save(tmp_path / "model")
    with pytest.raises(ValueError, match="trained on normalised planes"):
        benchmark([MaskablePPO.load(tmp_path / "model", env)], SUITE)


def test_other_processes_get_every_network_of_a_model():
    model = DQN("MlpPolicy", make_vec_env(**YARD), buffer_size=9)
    sent = pickle.loads(_pack(model))
    assert sent.q_net is sent.policy.q_net
    assert sent.replay_buffer is None


def test_weight_decay_does_not_pass_for_a_lookahead():
    env, decay = make_vec_env(2, task="storage", **YARD), {"weight_decay": 1e-4}
    model = MaskablePPO("MlpPolicy", env, n_steps=32, policy_kwargs={"optimizer_kwargs": decay})
    assert as_storage(model.learn(64)).lookahead == 0


def test_a_storage_case_warns_if_it_shows_fewer_arrivals_than_a_model_learnt_with():
    model = MaskablePPO("MlpPolicy", make_vec_env(task="storage", lookahead=None, **YARD))
    with pytest.warns(UserWarning, match="trained with lookahead=None, and is shown 2 later"):
        benchmark([model], Suite("stock", [Case(**YARD, task="storage", lookahead=2)], 1))


@pytest.mark.filterwarnings("error")
def test_a_dqn_is_refused_only_if_it_was_normalised(tmp_path):
    def reloaded(env, steps=128):
        DQN("MlpPolicy", env, buffer_size=99, seed=0).learn(steps).save(tmp_path / "model.zip")
        return DQN.load(tmp_path / "model.zip", make_vec_env(**YARD))

    assert benchmark([reloaded(make_vec_env(**YARD))], SUITE).summary()[0]["episodes"] == 6
    with pytest.raises(ValueError, match="trained on normalised planes"):
        benchmark([reloaded(VecNormalize(make_vec_env(**YARD)))], SUITE)
    with pytest.raises(ValueError, match="can't tell whether"):  # it has made no update yet
        benchmark([reloaded(make_vec_env(**YARD), steps=8)], SUITE)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", ["planes", "compact"])
@pytest.mark.parametrize(("lookahead", "found"), [(0, 0), (3, 3), (None, 15)])
def test_a_stock_storage_model_sees_the_queue_that_it_learnt_with(tmp_path, form, lookahead, found):
    env = make_vec_env(2, task="storage", lookahead=lookahead, observation=form, **YARD)
    assert as_storage(MaskablePPO("MlpPolicy", env)).lookahead == lookahead
    learnt("MlpPolicy", env, 64).save(tmp_path / "model.zip")
    for other_env in (None, make_vec_env(task="storage", lookahead=1, observation=form, **YARD)):
        assert as_storage(MaskablePPO.load(tmp_path / "model.zip", other_env)).lookahead == found


def test_a_model_that_logs_to_tensorboard_plays_in_other_processes(tmp_path):
    env = VecNormalize(make_vec_env(4, **YARD))
    model = MaskablePPO("MlpPolicy", env, n_steps=16, tensorboard_log=str(tmp_path)).learn(64)
    assert untimed(benchmark([model], SUITE, jobs=2)) == untimed(benchmark([model], SUITE))
    assert model.get_env() is env


def test_our_agent_refuses_normalised_planes():
    env = VecNormalize(make_vec_env(4, seed=0))
    with pytest.raises(ValueError, match="not normalised"):
        load("ppo").predict(env.reset(), action_masks=env.action_masks())


def test_videos_and_episode_statistics(tmp_path):
    env = make_vec_env(2, **YARD, render_mode="rgb_array")
    env = VecVideoRecorder(env, str(tmp_path), lambda step: step == 0, video_length=3)
    model = MaskablePPO("MlpPolicy", env, n_steps=64, n_epochs=1)
    model.set_logger(configure(str(tmp_path), ["csv"]))
    model.learn(128)
    env.close()
    assert "rollout/ep_rew_mean" in (tmp_path / "progress.csv").read_text()
    assert next(tmp_path.glob("*.mp4")).stat().st_size > 1000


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


@pytest.mark.parametrize("flat", [False, True])
def test_a_stock_model_learns_on_compact_observations_and_is_benchmarked(flat):
    env = make_vec_env(4, seed=0, rows=4, cols=4, observation="compact")
    if flat:
        env = gym.make("RStoRMR-v0", rows=4, cols=4, observation="compact")
        env = gym.wrappers.FlattenObservation(env)
    model = MaskablePPO("MlpPolicy", env, n_steps=64, seed=0).learn(64)
    line = benchmark([model], Suite("test", [Case(4, 4)], 3)).summary()[0]
    assert (line["failed"], line["illegal_actions"]) == (0, 0)


@pytest.mark.parametrize("steps", [-1, None, 4, 6])
def test_every_vector_takes_a_time_limit_as_gym_make_does(steps):
    yard = {"rows": 2, "cols": 3, "max_episode_steps": steps}  # an episode takes 6 steps
    ours = make_vec_env(2, 0, task="storage", **yard)
    stock = DummyVecEnv([lambda: gym.make("RStoRMR-Storage-v0", **yard)] * 2)
    native = gym.make_vec("RStoRMR-Storage-v0", 2, autoreset_mode="SameStep", **yard)
    stock.seed(0)
    observations = ours.reset()
    np.testing.assert_equal([stock.reset(), native.reset(seed=0)[0]], [observations] * 2)
    for _ in range(14):
        actions = Greedy().predict(observations)[0]
        (observations, *outcome, infos), theirs = ours.step(actions), stock.step(actions)
        np.testing.assert_equal((observations, *outcome), theirs[:3])
        np.testing.assert_equal(native.step(actions)[0], observations)
        for key in ("TimeLimit.truncated", "terminal_observation"):
            np.testing.assert_equal(infos[0].get(key), theirs[3][0].get(key))


def test_an_unknown_argument_is_named_with_the_known_ones():
    with pytest.raises(TypeError, match="wave is not a setting of the task 'retrieval', which"):
        make_vec_env(wave=3)
