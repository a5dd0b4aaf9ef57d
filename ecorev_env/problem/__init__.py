"""What is played and what it costs: episodes and ticks, costs, rules, observations, and a policy's turn."""
