"""Learned policies that read the raw series, or remember, decide live as they do in a batch."""

import gymnasium as gym
import numpy as np
import pytest
from sklearn.naive_bayes import GaussianNB

from agents import EarlyClassifier, RawPPOAgent, SB3Policy

pytestmark = [pytest.mark.usefixtures("rl_extra"), pytest.mark.filterwarnings("ignore::ecorev_env.InputWarning")]


class Recurrent:
    """An LSTM policy with random weights, which are enlarged so that its memory sways it."""

    def fit(self, episodes, costs):
        from sb3_contrib import RecurrentPPO

        env = gym.make("ecorev_env:EcoRev-v0", episodes=episodes, costs=costs)
        model = RecurrentPPO("MlpLstmPolicy", env, policy_kwargs={"lstm_hidden_size": 8, "net_arch": []}, seed=1)
        for weights in model.policy.parameters():
            weights.data *= 5
        return SB3Policy(model)


def series(seed, count):
    rng, labels = np.random.default_rng(seed), np.arange(count) % 3
    return rng.normal(size=(count, 2, 10)) + 0.5 * labels[:, None, None], labels


@pytest.mark.parametrize("agent", [RawPPOAgent(total_steps=64), Recurrent()], ids=["ppo-raw", "recurrent"])
def test_live_equals_batch_over_a_save_and_a_resume(agent, tmp_path):
    model = EarlyClassifier(classifier=GaussianNB(), agent=agent, n_checkpoints=5, n_jobs=1).fit(*series(0, 90))
    values, session, events = series(1, 40)[0], model.live(), []
    for point in range(10):
        if point == 5:
            session.save(tmp_path / "state")
            session = model.live(resume=tmp_path / "state")
        for id in np.random.default_rng(point).permutation(40).tolist():
            events += session.push(values[id, :, point], id)
    batch = model.decisions(values)[["series", "points", "label"]].to_numpy().tolist()
    assert sorted([event.id, event.points, event.label] for event in events) == batch
    assert len({points for _, points, _ in batch}) > 2
