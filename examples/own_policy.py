"""Write a policy, and test it on a hand-made episode.

python examples/own_policy.py
ecorev compare --agents eco-rev-ca,examples/own_policy.py:guess_then_correct
"""

import math

from ecorev_env import Action, Costs, Episodes, Observation, rollout


def guess_then_correct(seen: Observation) -> Action:
    """Announce when fairly sure, and revoke only when very sure of another class."""
    confidence = seen.probas[seen.label]
    if not seen.holding:
        return Action.PREDICT if confidence > 0.7 else Action.WAIT
    return Action.REVOKE if seen.label != seen.held_label and confidence > 0.9 else Action.WAIT


def main() -> None:
    # One series of class 1. The classifier hesitates, leans the wrong way, and comes round.
    probas = [[0.6, 0.4], [0.8, 0.2], [0.3, 0.7], [0.05, 0.95], [0.01, 0.99]]
    episode = Episodes([probas], labels=[1], times=[0.2, 0.4, 0.6, 0.8, 1.0])
    result = rollout(guess_then_correct, episode, Costs.linear(alpha=0.1, beta=0.01))
    print(result.decisions.to_string(index=False))
    print(f"cost {result.avg_cost:.2f}")

    assert result.decisions["step"].tolist() == [1, 3]
    assert math.isclose(result.avg_cost, 0.1 * 0.8 + 0.01)  # the last decision's delay, and one change


if __name__ == "__main__":
    main()
