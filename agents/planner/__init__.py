"""The planner: fitted backward induction on a calibrated belief, over the first decision and all revocations at once.

Holding a label is an option: if it proves wrong, it can be traded for a later one. The planner learns what that option
is worth, so it guesses early where corrections are cheap and waits where they are not. As in least-squares Monte
Carlo (Longstaff and Schwartz, 2001), it goes back from the last checkpoint and regresses what each choice went on to
save along the training episodes.

Four things keep its variance low. The regressions see a belief that pools the probabilities so far, not the latest
alone. Their targets are differences between two choices on the same episode, which are exactly the delay wherever
h_t never changes again. Outcomes are judged mostly by a review of the whole episode, which is less noisy than the
label. And simulated episodes stand in where real ones are few.
"""

from agents.planner.agent import Planner

__all__ = ["Planner"]
