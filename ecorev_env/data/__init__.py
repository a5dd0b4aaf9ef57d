"""Series from files, folders, the archive, arrays or a generator, all in one shape: (series, channels, length)."""

from ecorev_env.data.arrays import as_values
from ecorev_env.data.load import load_series
from ecorev_env.data.series import SeriesSet
from ecorev_env.data.sources.archive import locate
from ecorev_env.data.sources.generated import cylinder_bell_funnel

__all__ = ["SeriesSet", "as_values", "cylinder_bell_funnel", "load_series", "locate"]
