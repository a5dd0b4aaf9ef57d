"""Feeding a live session from lines of text. Use it through `ecorev stream`."""

__all__: list[str] = []
