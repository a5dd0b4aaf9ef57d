"""Feeding a live session from lines of text, and playing a series again. Use `ecorev stream` and `ecorev replay`."""

__all__: list[str] = []
