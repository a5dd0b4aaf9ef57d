"""Reading a stream of points, and drawing a replay. Use them through `ecorev stream` and `ecorev replay`."""

__all__: list[str] = []
