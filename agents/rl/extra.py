"""The `rl` extra: whether it is there."""

from importlib.util import find_spec

from ecorev_env import InputError


def check_installed() -> None:
    """Raise unless the libraries that train `dqn`, `ppo` and `ppo-raw` are installed. It imports none of them."""
    missing = [name for name in ("stable_baselines3", "sb3_contrib", "torch") if find_spec(name) is None]
    if missing:
        raise InputError(
            f"training dqn or ppo needs the rl extra ({', '.join(missing)} not found): "
            'in the ecorev folder, run pip install ".[rl]"'
        )
