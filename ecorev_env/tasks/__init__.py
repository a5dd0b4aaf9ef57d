"""Named tasks: fixed episodes on which scores can be compared. For the generated ones, the optimum is known."""

from ecorev_env.tasks.catalogue import NAMES, Task, load
from ecorev_env.tasks.optimum import OptimalPolicy

__all__ = ["NAMES", "OptimalPolicy", "Task", "load"]
