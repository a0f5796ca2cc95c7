"""Both environments with Gymnasium's wrappers and vector environments, and as copies."""

import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium import wrappers

from duderan import InvalidInputError
from duderan_toolkit.gym import OffloadingEnv, TrafficEnv
from tests.processes import EXAMPLES, slow

SMALL = {"devices": 4, "small_cells": 2}
both = pytest.mark.parametrize("name", ["Duderan-v0", "DuderanTraffic-v0"])


def episode_steps(env):
    env.reset(seed=0)
    action = env.unwrapped.baseline("strongest")
    return next(step for step in range(1, 999) if env.step(action)[3])


@pytest.mark.parametrize("kind", [OffloadingEnv, TrafficEnv])
def test_settings_in_one_dictionary_hold(kind):
    env = kind(SMALL, steps=3)
    assert (env.observation_space["path_loss_db"].shape, episode_steps(env)) == ((4, 3), 3)


@pytest.mark.parametrize("kind", [OffloadingEnv, TrafficEnv])
@pytest.mark.parametrize(
    ("use", "field"),
    [
        (lambda kind: kind("sites.json"), "settings"),
        (lambda kind: kind(SMALL, devices=5), "devices"),
        (lambda kind: kind(snapshot=EXAMPLES / "minimal.json", devices=5), "devices"),
        (lambda kind: kind(SMALL).reset(options={"devices": 5}), "options.devices"),
    ],
)
def test_a_setting_that_cannot_hold_is_refused(kind, use, field):
    with pytest.raises(InvalidInputError, match=f"^{field}:"):
        use(kind)


@both
@pytest.mark.parametrize(
    ("limits", "steps"),
    [({}, 100), ({"max_episode_steps": 103}, 103), ({"steps": 102}, 102), ({"steps": 9, "max_episode_steps": 2}, 2)],
)
def test_an_episode_lasts_as_long_as_asked_also_when_remade_from_its_spec(name, limits, steps):
    assert episode_steps(gymnasium.make(gymnasium.make(name, **SMALL, **limits).spec)) == steps


@both
def test_a_time_limit_that_is_never_reached_is_refused(name):
    with pytest.raises(InvalidInputError, match=r"^max_episode_steps"):
        gymnasium.make(name, **SMALL, steps=5, max_episode_steps=6)


@both
@pytest.mark.parametrize("settings", [{}, {"task_scale": 0.003, "priority_share": 0.05, "task_deadline_s": 7}])
def test_bounds_hold_every_draw_and_are_nearly_reached(name, settings):
    env = gymnasium.make(name, devices=10, small_cells=1, deadline_share=0.1 if settings else 1, **settings)
    seen = [env.reset(seed=seed)[0] for seed in range(20)]
    assert all(observation in env.observation_space for observation in seen)
    for key in seen[0].keys() - {"path_loss_db", "ul_station", "dl_station", "server"}:
        most = max(observation[key].max() for observation in seen)
        assert env.observation_space[key].high.max() <= (1.1 * most or 50), key


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("Duderan-v0", SMALL),
        ("Duderan-v0", {"snapshot": EXAMPLES / "dense.json"}),
        ("DuderanTraffic-v0", SMALL | {"task_rate_hz": 50, "task_scale": 1}),
        ("DuderanTraffic-v0", {"snapshot": EXAMPLES / "factory.json"}),
    ],
)
def test_rescaling_keeps_different_values_apart(name, settings):
    flat = wrappers.FlattenObservation(gymnasium.make(name, max_episode_steps=5, **settings))
    env = wrappers.RescaleObservation(flat, -1.0, 1.0)
    env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(5):
        plain = flat.step(env.action_space.sample())[0]
        scaled, space = env.observation(plain), flat.observation_space
        assert np.abs(scaled).max() <= 1 + 1e-6
        np.testing.assert_allclose(space.low + (scaled + 1) / 2 * (space.high - space.low), plain, atol=1e-3)


@both
@pytest.mark.parametrize("copied", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("steps_before", [0, 2])
def test_a_copy_goes_on_as_the_original_does(name, copied, steps_before):
    def go_on(env):
        steps = [env.step(env.unwrapped.baseline("joint", max_steps=200)), env.step(env.action_space.sample())]
        return [*steps, env.reset(), env.step(env.action_space.sample())]

    env = gymnasium.make(name, **SMALL, speed_mps=30, mean_uptime_s=1)
    env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(steps_before):
        env.step(env.unwrapped.baseline("strongest"))
    np.testing.assert_equal(go_on(copied(env)), go_on(env))


@both
@pytest.mark.parametrize("mode", ["sync", pytest.param("async", marks=slow)])
def test_the_recipe_for_masks_works_on_a_vector(name, mode):
    down = [{"station": "bs1", "from_step": 0}]
    envs = gymnasium.make_vec(name, 2, mode, **SMALL, outages=down, max_episode_steps=3)
    try:
        _, info = envs.reset(seed=0)
        envs.action_space.seed(0)
        for step in range(6):
            actions = envs.action_space.sample(info["action_mask"])
            chosen = actions + envs.single_action_space.nvec.cumsum() - envs.single_action_space.nvec
            assert np.take_along_axis(np.array(envs.call("action_masks")), chosen, axis=1).all()
            assert actions in envs.action_space
            assert 1 not in actions[:, :4]
            *_, truncated, info = envs.step(actions)
            assert truncated.tolist() == [step == 2] * 2
        assert not envs.step(np.array(envs.call("baseline", "strongest")))[4]["broken_rules"].any()
        envs.reset(options={"reset_mask": np.array([True, False])})
    finally:
        envs.close()
