"""Statistics, figures and the page that a sweep ends with. Use them through `ecorev report`."""

__all__: list[str] = []
