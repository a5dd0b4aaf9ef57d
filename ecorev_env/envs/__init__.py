"""`EcoRev-v0`, scalar and vector."""

from ecorev_env.envs.scalar import EcoRevEnv
from ecorev_env.envs.vector import EcoRevVectorEnv

__all__ = ["EcoRevEnv", "EcoRevVectorEnv"]
