"""What the commands do with endless streams."""

__all__: list[str] = []
