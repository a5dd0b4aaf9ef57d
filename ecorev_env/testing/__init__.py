"""For the tests of your own policies: episodes written as text, assertions on decisions, and the policy contract."""

from ecorev_env.testing.contract import check_policy, keeps_hidden_state
from ecorev_env.testing.scripts import assert_decisions, episode, trace

__all__ = ["assert_decisions", "check_policy", "episode", "keeps_hidden_state", "trace"]
