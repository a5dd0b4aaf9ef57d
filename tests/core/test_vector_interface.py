"""The native vector environment against Gymnasium's own `SyncVectorEnv` around the scalar one."""

import gymnasium as gym
import numpy as np
import pytest

from ecorev_env import InputError

ID = "ecorev_env:EcoRev-v0"
SEEDS = [5, 3, 8, 3]


def both(episodes, mode="NextStep", **variant):
    native = gym.make_vec(ID, 4, episodes=episodes, autoreset_mode=mode, **variant)
    return native, gym.make_vec(ID, 4, "sync", {"autoreset_mode": mode}, episodes=episodes, **variant)


def assert_same_info(ours, theirs):
    """Ours always has `invalid_action`, if only to mark that it holds for no environment."""
    assert ours.keys() - theirs.keys() <= {"invalid_action", "_invalid_action"} and theirs.keys() <= ours.keys()
    for key in (key for key in ours if not key.startswith("_")):
        which = ours[f"_{key}"]
        assert which.tolist() == list(theirs.get(f"_{key}", [False] * 4))
        if key == "final_info":
            assert_same_info(ours[key], theirs[key])
        elif key == "final_obs":
            np.testing.assert_equal(list(ours[key]), list(theirs[key]))
        elif which.any():
            np.testing.assert_allclose(ours[key][which], theirs[key][which], atol=1e-12)


def assert_same(ours, theirs):
    for one, other in zip(ours[:-1], theirs[:-1], strict=True):
        np.testing.assert_allclose(one, other, atol=1e-12, strict=True)
    assert_same_info(ours[-1], theirs[-1])


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
@pytest.mark.parametrize("variant", [{}, {"actions": "labels", "reward": "incremental"}, {"revocable": False}], ids=str)
def test_it_plays_as_gymnasiums_own(mode, variant, random_episodes):
    pair, rng = both(random_episodes(0, ends="cut"), mode, **variant), np.random.default_rng(0)
    assert_same(*(envs.reset(seed=SEEDS) for envs in pair))
    for step in range(30):
        actions = rng.integers(pair[0].single_action_space.n, size=4) * rng.integers(2, size=4)
        ours, theirs = (envs.step(actions) for envs in pair)
        assert_same(ours, theirs)
        mask = (ours[2] & (mode == "Disabled")) | (rng.random(4) < 0.1)
        if mask.any():
            seed = [None, step, [None, 1, 2, None]][step % 3]
            assert_same(*(envs.reset(seed=seed, options={"reset_mask": mask}) for envs in pair))


def test_call_and_attributes(random_episodes):
    pair = both(random_episodes(0), render_mode="ansi")
    for envs in pair:
        envs.reset(seed=SEEDS)
        envs.step([0, 1, 0, 1])
        envs.set_attr("tag", [1, 2, 3, 4])
    for name in ("action_masks", "render", "render_mode", "action_space", "tag"):
        ours, theirs = (envs.get_attr(name) for envs in pair)
        assert type(ours) is tuple and all(map(np.array_equal, ours, theirs)) and len(ours) == 4
    with pytest.raises(InputError, match="make a new one"):
        pair[0].set_attr("costs", None)


def test_misuse_is_named(random_episodes):
    envs, first = both(random_episodes(0, n_steps=1), "Disabled")[0], np.arange(4) == 0
    with pytest.raises(gym.error.ResetNeeded, match="first reset"):
        envs.reset(options={"reset_mask": first})
    for bad in ({"seed": [1, 2]}, {"seed": [1, 2, 3, -4]}, {"options": {"reset_mask": [0, 1, 0, 1]}}):
        with pytest.raises(InputError, match=r"seed|reset_mask"):
            envs.reset(**bad)
    envs.reset()
    envs.step([0] * 4)
    envs.reset(options={"reset_mask": first})
    with pytest.raises(gym.error.ResetNeeded, match="environment 1 has ended"):
        envs.step([0] * 4)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
@pytest.mark.parametrize(("name", "settings"), [(ID, {"revocable": False}), ("ecorev_env:EcoRevStream-v0", {})])
def test_a_limit_on_steps_acts_as_gymnasiums_own(name, settings, mode):
    settings, rng, cut = settings | {"max_episode_steps": 3}, np.random.default_rng(0), 0
    native = gym.make_vec(name, 4, autoreset_mode=mode, **settings)
    pair = native, gym.make_vec(name, 4, "sync", {"autoreset_mode": mode}, **settings)
    assert_same(*(envs.reset(seed=SEEDS) for envs in pair))
    for actions in (rng.random((12, 4)) < 0.3).astype(int):
        ours, theirs = (envs.step(actions) for envs in pair)
        assert_same(ours, theirs)
        cut += ours[3].sum()
        if mode == "Disabled" and (ended := ours[2] | ours[3]).any():
            assert_same(*(envs.reset(options={"reset_mask": ended}) for envs in pair))
    assert cut >= 4
    with pytest.raises(InputError, match="max_episode_steps"):
        gym.make_vec(name, 4, max_episode_steps=0)


@pytest.mark.parametrize("name", [ID, "ecorev_env:EcoRevStream-v0"])
def test_same_step_resets_give_what_outside_learners_need(name):
    """TorchRL takes the keys of `info` from a reset, and looks for them in each step and in `final_info`."""
    envs = gym.make_vec(name, 3, autoreset_mode="SameStep", max_episode_steps=2)
    envs.reset(seed=0)
    envs.step([0] * 3)
    keys = envs.reset(options={"reset_mask": np.arange(3) == 0})[1].keys()
    first, second = (envs.step([0] * 3)[4] for _ in range(2))
    assert keys <= first.keys() & second.keys() & second["final_info"].keys()
    assert second["final_info"]["episode_index"][0] == first["episode_index"][0]
    assert envs.view(second["final_obs"]).probas.sum(axis=1) == pytest.approx([1, 0, 0])
