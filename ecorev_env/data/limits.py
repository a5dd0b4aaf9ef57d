"""How much may be read. Each limit is checked before the memory for it is taken."""

from ecorev_env.errors import InputError

LIMITS = {
    "bytes": 2_000_000_000,
    "values": 200_000_000,
    "cells in a table": 100_000_000,
    "rows": 20_000_000,
    "rows of a sheet": 1_048_576,
    "series": 2_000_000,
    "columns": 1_000_000,
    "columns that are not measurements": 500,
    "points in a series": 1_000_000,
    "channels": 10_000,
    "classes": 1_000,
    "characters in a label or id": 500,
}
FREE_UNPACKING = 64_000_000
MAX_EXPANSION = 200


def check(what: str, count: int) -> None:
    if count > LIMITS[what]:
        raise InputError(f"too many {what}: {count:,}, and the limit is {LIMITS[what]:,}. Use a part of the data.")


def check_shape(series: int, channels: int, length: int) -> None:
    check("series", series)
    check("channels", channels)
    check("points in a series", length)
    check("values", series * channels * length)


def check_unpacked(size: int, packed: int) -> None:
    """Refuse a decompression bomb: measurements never pack this well."""
    check("bytes", size)
    if size > max(FREE_UNPACKING, MAX_EXPANSION * packed):
        raise InputError(
            f"it unpacks to more than {FREE_UNPACKING // 10**6} MB and {MAX_EXPANSION} times its size, which is the "
            "limit. If you trust it, save it without compression."
        )
