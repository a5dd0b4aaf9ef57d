"""Train an outside learner on EcoRev-v0, and compare it with other agents. Needs the `rl` extra.

python examples/train_learner.py
"""

import gymnasium as gym
from sb3_contrib import MaskablePPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

from agents import EconomyGamma, EcoRevCA, First, Last, SB3Policy
from ecorev_env import Costs, Episodes, rollout

ENV_ID = "ecorev_env:EcoRev-v0"


def train(episodes: Episodes, costs: Costs) -> SB3Policy:
    settings = {"episodes": episodes, "costs": costs, "reward": "incremental"}
    envs = VecNormalize(make_vec_env(ENV_ID, n_envs=100, env_kwargs=settings), gamma=1.0)
    model = MaskablePPO(
        "MlpPolicy",
        envs,
        gamma=1.0,  # with less, a learner gains by putting its costs off
        gae_lambda=0.8,
        ent_coef=0.1,  # chances to revoke are rare, so keep exploring
        learning_rate=lambda remaining: 3e-3 * max(remaining, 0),
        n_steps=40,
        batch_size=1000,
        n_epochs=4,
        seed=0,
    )
    return SB3Policy(model.learn(total_timesteps=100_000))


def main() -> None:
    episodes = gym.make(ENV_ID).get_wrapper_attr("episodes")  # a generated problem: put your own Episodes here
    training, test, costs = episodes[:700], episodes[700:], Costs.linear(alpha=0.1, beta=0.01)

    policies = {agent.__name__: agent().fit(training, costs) for agent in (First, Last, EconomyGamma, EcoRevCA)}
    policies["MaskablePPO"] = train(training, costs)
    for name, policy in policies.items():
        result = rollout(policy, test, costs)
        low, high = result.interval()
        print(f"{name:<13} AvgCost {result.avg_cost:.3f}  (95% interval {low:.3f} to {high:.3f})")


if __name__ == "__main__":
    main()
