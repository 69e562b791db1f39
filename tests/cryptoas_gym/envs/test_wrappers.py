import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

from cryptoas_gym import DiscreteProfiles, InputError, ScaleReward, ScaleRewardVector
from tests.markets import IDS, flat_table, make, small_table


def test_worked_scale():
    env = ScaleReward(make(data=flat_table(reg_up_price=20, day_ahead_price=-40)))
    env.reset()
    # The first observation has no earlier real-time price.
    assert env.step([1, 0, 0])[1] == pytest.approx(250 * 5 / (250 * (5 + 6 + 4)))
    assert env.step([1, 0, 0])[1] == pytest.approx(250 * 5 / (250 * (5 + 6 + 4 + 3)))


@pytest.mark.parametrize("env_id", IDS)
def test_scale_is_positive_and_the_same_for_every_action(env_id):
    def scales(share):
        env = ScaleReward(make(env_id, small_table(3)))
        env.reset(seed=0)
        steps = [env.step(np.full(env.action_space.shape, share)) for _ in range(72)]
        return [(s[4]["capacity_payment"] - s[4]["lost_mining"]) / s[1] for s in steps]

    np.testing.assert_allclose(scales(0.1), scales(0.9))
    assert min(scales(0.1)) >= 250 * 5


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("sync", [False, True])
def test_vector_scale_is_the_single_one_across_episode_ends(mode, sync):
    common = {"data": small_table(), "episode_hours": 10}
    how = {"autoreset_mode": mode}
    how = {"vectorization_mode": "sync", "vector_kwargs": how} if sync else how
    ours = ScaleRewardVector(gymnasium.make_vec(IDS[0], **how, **common))
    theirs = gymnasium.make_vec(
        IDS[0], 1, "sync", {"autoreset_mode": mode}, [ScaleReward], **common
    )
    ours.reset(seed=0), theirs.reset(seed=0)
    for _ in range(35):
        actions = np.array([[0.5, 0.3, 0.1]])
        np.testing.assert_allclose(ours.step(actions)[1], theirs.step(actions)[1])


def test_scale_refuses_changed_observations():
    with pytest.raises(InputError, match="Apply this wrapper first"):
        ScaleReward(gymnasium.wrappers.NormalizeObservation(make()))


def test_menus():
    default = DiscreteProfiles(make(IDS[1]))
    default.reset()
    committed = [default.step(choice)[4]["profile_mw"] for choice in range(default.action_space.n)]
    assert np.round(np.sum(committed, axis=1)).tolist() == [
        0,
        25,
        25,
        125,
        125,
        125,
        50,
        50,
        250,
        250,
        250,
    ]

    own = ScaleReward(
        DiscreteProfiles(gymnasium.make(IDS[0]), np.array([[0, 0, 0], [125, 125, 0]]))
    )
    again = gymnasium.make(EnvSpec.from_json(own.spec.to_json()))
    again.reset()
    assert again.step(1)[4]["profile_mw"].tolist() == [125, 125, 0]
    with pytest.raises(InputError, match="from 0 to 1"):
        again.step(-1)


@pytest.mark.parametrize(
    ("menu", "cause"), [([[200, 100, 0]], "not feasible"), ([[1, 2]], "rows of 3")]
)
def test_bad_menus(menu, cause):
    with pytest.raises(InputError, match=cause):
        DiscreteProfiles(make(), menu)


def test_a_menu_over_action_wrappers_commits_the_menu_or_is_refused():
    wrappers, low, high = gymnasium.wrappers, np.float32(0), np.float32(10)
    for inner in (wrappers.RescaleAction(make(), low, high), wrappers.ClipAction(make())):
        env = DiscreteProfiles(inner, [[0, 0, 0], [100, 50, 0]])
        env.reset()
        np.testing.assert_allclose(env.step(1)[4]["profile_mw"], [100, 50, 0], atol=1e-3)
    with pytest.raises(InputError, match="changes actions"):
        DiscreteProfiles(wrappers.TransformAction(make(), np.tanh, None))
