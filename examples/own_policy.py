"""Write a policy, and test it on a hand-made episode.

python examples/own_policy.py
ecorev compare --agents eco-rev-ca,examples/own_policy.py:guess_then_correct
"""

import math

from ecorev_env import Action, Costs, Observation
from ecorev_env.testing import assert_decisions, check_policy, episode, trace


def guess_then_correct(seen: Observation) -> Action:
    """Announce when fairly sure, and revoke only when very sure of another class."""
    confidence = seen.probas[seen.label]
    if not seen.holding:
        return Action.PREDICT if confidence > 0.7 else Action.WAIT
    return Action.REVOKE if seen.label != seen.held_label and confidence > 0.9 else Action.WAIT


def main() -> None:
    fault = episode(
        """
        time  ok    fault
        0.2   0.6   0.4    # the classifier hesitates,
        0.4   0.8   0.2    # leans the wrong way,
        0.6   0.3   0.7
        0.8   0.05  0.95   # and comes round
        1.0   0.01  0.99
        """,
        truth="fault",
    )
    costs = Costs.linear(alpha=0.1, beta=0.01)
    print(trace(guess_then_correct, fault, costs))

    result = assert_decisions(guess_then_correct, fault, {1: "ok", 3: "fault"}, costs)
    assert math.isclose(result.avg_cost, 0.1 * 0.8 + 0.01)  # the last decision's delay, and one change
    check_policy(guess_then_correct)


if __name__ == "__main__":
    main()
