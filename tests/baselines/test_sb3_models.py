"""Stable-Baselines3 models get the score that its own `evaluate_policy` gives, or a refusal."""

import copy
import pickle
import random
import sys

import cloudpickle
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.callbacks import BaseCallback, CheckpointCallback
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecMonitor, VecNormalize

from baselines import compare, evaluate, make_agent
from baselines.sb3_models import portable
from cryptoas_gym import DiscreteProfiles, InputError
from tests.markets import make, small_table

TABLE = small_table(2)


def plain():
    return make(data=TABLE)


def vec(count=1):
    return DummyVecEnv([plain] * count)


def trained(env, algorithm=PPO, policy="MlpPolicy"):
    model = algorithm(policy, env, n_steps=20, batch_size=20, n_epochs=1, seed=0, device="cpu")
    model.learn(20)
    model.policy.action_net.weight.data *= 50  # so that what it sees matters
    return model


def theirs(model, env):
    env.seed(0)
    return evaluate_policy(model, env, n_eval_episodes=1, warn=False)[0] / 48


def frozen(normaliser, envs):
    found = VecNormalize(envs, training=False, norm_reward=False)
    found.obs_rms = copy.deepcopy(normaliser.obs_rms)
    return found


@pytest.fixture(scope="module")
def model():
    return trained(VecNormalize(vec(2)))


@pytest.fixture(scope="module")
def right(model):
    score = theirs(model, frozen(model.get_env(), vec()))
    assert theirs(model, vec()) != pytest.approx(score, rel=0.02)
    return pytest.approx(score, rel=1e-5)


def test_a_model_brings_its_statistics_and_keeps_them(model, right):
    training = model.get_env()
    before = copy.deepcopy([vars(training.obs_rms), vars(training.ret_rms)])
    by_hand = wrappers.TransformObservation(plain(), training.normalize_obs, None)
    anothers = frozen(training, vec())
    anothers.obs_rms.mean += 1
    for env in (plain(), vec(), training, VecNormalize(vec(), clip_obs=0.1), anothers, by_hand):
        assert evaluate(model, env).profit_per_hour == right
    np.testing.assert_equal([vars(training.obs_rms), vars(training.ret_rms)], before)
    assert training.training


def test_our_agents_under_vector_wrappers(model, right):
    table = compare({"mine": model, "ogd": "ogd"}, model.get_env()).table
    assert table.loc["mine", "profit_per_hour"] == right
    ogd = evaluate(make_agent("ogd", plain()), plain())
    assert table.loc["ogd", "profit_per_hour"] == ogd.profit_per_hour


def test_a_saved_model_needs_its_own_statistics(model, right, tmp_path):
    def score(name):
        return evaluate(make_agent(name, plain()), plain()).profit_per_hour

    model.save(path := tmp_path / "model.zip")
    other = VecNormalize(vec(2))
    other.reset()
    other.save(tmp_path / "vecnormalize.pkl")
    with pytest.raises(InputError, match="statistics that scaled them are not known"):
        score(path)
    for env in (plain(), VecNormalize(vec()), wrappers.NormalizeObservation(plain())):
        with pytest.raises(InputError, match="not known"):
            evaluate(PPO.load(path), env)
    assert evaluate(PPO.load(path), frozen(model.get_env(), vec())).profit_per_hour == right
    model.get_env().save(tmp_path / "kept.pkl")
    assert score(f"{path}(statistics={tmp_path / 'kept.pkl'})") == right
    model.get_env().save(tmp_path / "vec_normalize.pkl")
    assert score(path) == right


def test_a_saved_model_whose_rewards_alone_were_normalised(tmp_path):
    model = trained(VecNormalize(vec(), norm_obs=False))
    model.save(tmp_path / "model.zip")
    found = evaluate(make_agent(tmp_path / "model.zip", plain()), plain())
    assert found.profit_per_hour == pytest.approx(theirs(model, vec()), rel=1e-5)


def test_stacked_frames(tmp_path):
    model = trained(VecFrameStack(normaliser := VecNormalize(vec()), 3))
    given = VecFrameStack(frozen(normaliser, vec()), 3)
    right = pytest.approx(theirs(model, given), rel=1e-5)
    assert [evaluate(model, env).profit_per_hour for env in (plain(), given)] == [right, right]
    model.save(tmp_path / "model.zip")
    with pytest.raises(InputError, match="observations of shape"):
        evaluate(PPO.load(tmp_path / "model.zip"), plain())
    for unscaled in (model, PPO.load(tmp_path / "model.zip")):
        with pytest.raises(InputError, match="not known"):
            evaluate(unscaled, VecFrameStack(vec(), 3))


def test_gymnasiums_statistics_are_lent_or_asked_for():
    model = trained(training := wrappers.NormalizeObservation(plain()))
    right = evaluate(model, training).profit_per_hour
    assert evaluate(model, wrappers.NormalizeObservation(plain())).profit_per_hour == right
    with pytest.raises(InputError, match="not known"):
        evaluate(model, plain())


def test_noise_in_training_is_not_taken_for_scaling():
    noisy = trained(wrappers.TransformObservation(plain(), lambda seen: seen + 0.05, None))
    assert evaluate(noisy, plain()).profit_per_hour == pytest.approx(theirs(noisy, vec()), rel=1e-5)
    rescaled = trained(wrappers.RescaleObservation(plain(), np.float32(0), np.float32(1)))
    with pytest.raises(InputError, match="scaled observations"):
        evaluate(rescaled, plain())


def test_a_recurrent_model(tmp_path):
    from sb3_contrib import RecurrentPPO

    model = trained(vec(), RecurrentPPO, "MlpLstmPolicy")
    model.save(tmp_path / "model.zip")
    right = pytest.approx(theirs(model, vec()), rel=1e-5)
    assert evaluate(make_agent(tmp_path / "model.zip", plain()), plain()).profit_per_hour == right
    assert (
        evaluate(lambda o: model.predict(o, deterministic=True)[0], plain()).profit_per_hour
        != right
    )


def test_other_algorithms_and_actions(tmp_path, cryptoas):
    A2C("MlpPolicy", plain(), device="cpu").save(tmp_path / "a2c.zip")
    assert isinstance(make_agent(tmp_path / "a2c.zip", plain()), A2C)
    DQN("MlpPolicy", DiscreteProfiles(plain()), buffer_size=1).save(tmp_path / "dqn.zip")
    (tmp_path / "cut.zip").write_bytes(b"PK")
    day = "--period=2028-07-01:2028-07-02"
    assert cryptoas("benchmark", day, "--agents", tmp_path / "a2c.zip").returncode == 0
    for name, cause in {"dqn": "actions are Discrete", "cut": "damaged", "no": "No model"}.items():
        assert cause in cryptoas("benchmark", day, "--agents", tmp_path / f"{name}.zip").stderr


def test_a_model_loaded_onto_new_statistics_is_refused(model, right, tmp_path):
    model.save(path := tmp_path / "model.zip")
    was_reset, was_stepped = VecNormalize(vec(4), training=True), VecNormalize(vec())
    was_reset.reset(), was_stepped.reset()
    for _ in range(9):
        was_stepped.step(np.zeros((1, 3)))
    new = [VecNormalize(vec()), was_reset, was_stepped]
    for env in new:
        for scored_on in (env, plain()):
            with pytest.raises(InputError, match="not known"):
                evaluate(PPO.load(path, env=env), scored_on)
    own = frozen(model.get_env(), vec())
    assert evaluate(PPO.load(path, env=own), plain()).profit_per_hour == right
    assert evaluate(PPO.load(path, env=new[0]), own).profit_per_hour == right


def test_training_goes_on_as_if_nothing_had_been_scored(tmp_path):
    def weights(score):
        envs = DummyVecEnv([lambda: Monitor(plain())] * 2)
        env = VecFrameStack(VecNormalize(VecMonitor(envs, str(tmp_path / str(score)))), 2)
        model = trained(env)
        if score:
            compare({"mine": model}, env)
        model.learn(80, reset_num_timesteps=False)
        env.close()
        log = (tmp_path / f"{score}.monitor.csv").read_text().splitlines()[2:]
        return model.policy.parameters_to_vector(), [line.split(",")[:2] for line in log]

    with pytest.warns(UserWarning, match="already wrapped with a `Monitor`"):
        np.testing.assert_equal(weights(score=True), weights(score=False))


def test_action_masks_are_used_or_asked_for():
    from sb3_contrib import MaskablePPO
    from sb3_contrib.common.wrappers import ActionMasker

    def masked():
        return ActionMasker(DiscreteProfiles(plain()), lambda env: np.arange(7) == 5)

    model = MaskablePPO("MlpPolicy", masked(), seed=0, device="cpu")
    for env in (masked(), DummyVecEnv([masked])):
        assert evaluate(model, env).profiles_mw.tolist() == [[0, 250, 0]] * 48
    with pytest.raises(InputError, match="action masks"):
        evaluate(model, DiscreteProfiles(plain()))


def test_statistics_that_a_callback_saved_are_found(tmp_path):
    class Saver(BaseCallback):
        def _on_step(self):
            if self.n_calls in (10, 15):
                self.training_env.save(tmp_path / "own" / f"vecnormalize-{self.n_calls}.pkl")
                self.model.save(tmp_path / "own" / "best_model.zip")
            return True

    (tmp_path / "own").mkdir()
    savers = [CheckpointCallback(15, tmp_path, "a", save_vecnormalize=True), Saver()]
    PPO("MlpPolicy", VecNormalize(vec(2)), n_steps=32, device="cpu").learn(32, savers)
    for name in ("a_30_steps.zip", "own/best_model.zip"):
        found = make_agent(tmp_path / name, plain()).get_vec_normalize_env()
        assert found.obs_rms.count == pytest.approx(32, abs=0.01)


def test_loading_finds_a_models_modules_and_moves_no_generator(tmp_path, monkeypatch):
    def draws(between):
        np.random.seed(1), random.seed(1), torch.manual_seed(1)  # noqa: NPY002
        between()
        return np.random.rand(), random.random(), torch.rand(1).item()  # noqa: NPY002

    def load(name):
        sys.modules.pop("own_parts", None)
        return make_agent(tmp_path / name, plain())

    (parts := tmp_path / "own_parts.py").write_text(
        "from stable_baselines3.ppo import MlpPolicy\n"
        "class Own(MlpPolicy): pass\n"
        "def falling(left): return 0.001 * left\n"
    )
    with monkeypatch.context() as patch:
        patch.syspath_prepend(tmp_path)
        import own_parts

        for name, policy in {"own.zip": own_parts.Own, "usual.zip": "MlpPolicy"}.items():
            PPO(policy, plain(), own_parts.falling, seed=7, device="cpu").save(tmp_path / name)
    monkeypatch.setattr(sys, "path", list(sys.path))
    assert draws(lambda: load("own.zip")) == draws(int)
    parts.unlink()
    assert isinstance(load("usual.zip"), PPO)
    with pytest.raises(InputError, match="needs the module 'own_parts'"):
        load("own.zip")


def test_a_portable_model_acts_alike():
    model = trained(VecNormalize(VecFrameStack(vec(), 2)))
    sent = pickle.loads(cloudpickle.dumps(portable(model)))
    table = compare({"sent": sent, "own": model}, plain()).table
    assert table.loc["sent", "profit_per_hour"] == table.loc["own", "profit_per_hour"]
    assert table.loc["own", "overlaps"]  # it holds the environment that it trained on


def test_a_model_is_scored_in_batches_with_its_statistics(model, right):
    found = compare({"mine": model}, [plain(), make(data=small_table(1))]).by("market")
    assert found.iloc[0, 0] / 48 == right
