"""Splits, sweeps, reports, benchmarks and the command line. Use them through the `ecorev` command, or `run_sweep`."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from experiments.api import run_sweep

__all__ = ["run_sweep"]


def __getattr__(name: str) -> Any:
    """Import on first use, as every command imports this package and most need little of it."""
    if name != "run_sweep":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from experiments.api import run_sweep

    return run_sweep
