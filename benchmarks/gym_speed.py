"""Steps a second of the Gymnasium environment, beside the emulator's own step, and the baselines' rewards."""

import itertools
import time

import gymnasium
import numpy as np

import duderan
from duderan.scenarios.measurement import over_fading
from duderan_toolkit.emulator.config import layered
from duderan_toolkit.emulator.reports import Reporter
from duderan_toolkit.emulator.scoring import realise
from duderan_toolkit.emulator.world import trace
from duderan_toolkit.plugins.own_scheme import COMPARED

EPISODES, STEPS, ROUNDS = 10, 100, 7
ENVIRONMENT = "duderan_toolkit.gym:Duderan-v0"


def played(env, choose):
    """Each episode's actions, and the mean reward."""
    episodes, rewards = [], []
    for seed in range(EPISODES):
        _, info = env.reset(seed=seed)
        episodes.append([])
        for _ in range(STEPS):
            episodes[-1].append(choose(info))
            _, reward, _, _, info = env.step(episodes[-1][-1])
            rewards.append(reward)
    return episodes, np.mean(rewards)


def replay(env, episodes):
    """Resets count, and choosing the actions does not."""
    started_s = time.perf_counter()
    for seed, actions in enumerate(episodes):
        env.reset(seed=seed)
        for action in actions:
            env.step(action)
    return EPISODES * STEPS / (time.perf_counter() - started_s)


def emulate():
    """The same work in the emulator: the world, a report and the score, with no controller."""
    config = layered({"realistic": True, "mean_stay_s": 0})
    reporter, held = Reporter(config), duderan.solve(next(trace(config)).network).allocation
    started_s = time.perf_counter()
    for frame in itertools.islice(trace(config), STEPS):
        reporter.report(frame, reporter.measure(frame), held)
        realise(over_fading(frame.network), held, "shannon")
    return STEPS / (time.perf_counter() - started_s)


def main():
    duderan.warm_up()
    env, actions = gymnasium.make(ENVIRONMENT), {}
    env.action_space.seed(0)
    agents = {"random": lambda info: env.action_space.sample(info["action_mask"])}
    agents |= {scheme: lambda _, scheme=scheme: env.unwrapped.baseline(scheme) for scheme in COMPARED}
    for name, choose in agents.items():
        started_s = time.perf_counter()
        actions[name], reward = played(env, choose)
        rate = EPISODES * STEPS / (time.perf_counter() - started_s)
        print(f"{name:13} mean reward {reward:8.2f}, {rate:4.0f} steps/s with its choosing")
    rates = np.array(
        [(replay(env, actions["random"]), replay(env, actions["joint"]), emulate()) for _ in range(ROUNDS)]
    )
    for name, column in zip(("random actions", "joint's actions", "the emulator"), rates.T, strict=True):
        ratio = np.median(column / rates[:, 2])
        print(f"{name:15} {np.median(column):5.0f} steps/s ({column.min():.0f} to {column.max():.0f}), {ratio:.1f} x")


if __name__ == "__main__":
    main()
