"""The harness that plays any policy, its results, and their intervals."""
