"""Series from files, folders, the archive, arrays or a generator, all in one shape: (series, channels, length)."""

from ecorev_env.data.arrays import as_values
from ecorev_env.data.files.load import load_series
from ecorev_env.data.formats.shapes import blank as blank
from ecorev_env.data.memory.convert import as_series
from ecorev_env.data.memory.convert import per_series as per_series
from ecorev_env.data.points.point import Point as Point
from ecorev_env.data.points.reader import PointReader as PointReader
from ecorev_env.data.roles.record import Roles
from ecorev_env.data.series import SeriesSet
from ecorev_env.data.sources.archive import locate
from ecorev_env.data.sources.generated import cylinder_bell_funnel

__all__ = ["Roles", "SeriesSet", "as_series", "as_values", "cylinder_bell_funnel", "load_series", "locate"]
