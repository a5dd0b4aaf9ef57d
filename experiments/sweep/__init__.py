"""Sweeps over data sets, seeds, costs and agents. Use them through `ecorev sweep`."""

__all__: list[str] = []
