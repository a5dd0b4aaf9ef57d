"""Splits, sweeps, reports, benchmarks and the command line. Use them through the `ecorev` command."""

__all__: list[str] = []
