"""Reading what is on disk: one file, several, or whatever `load_series` is given."""

from ecorev_env.data.assembly.rows import Rows
from ecorev_env.data.files.folder import each_table
from ecorev_env.data.files.one import read_rows

__all__ = ["Rows", "each_table", "read_rows"]
