"""From a reading back to the options that give it without any guess."""

from typing import Any

from ecorev_env.data import names
from ecorev_env.data.roles.record import Roles, Use
from ecorev_env.data.series import SeriesSet

_SPELLED = {"\t": "tab", " ": "space"}


def pinning(data: SeriesSet) -> dict[str, Any]:
    """Arguments of `load_series`. Those that `data` was read with apply on top of them."""
    return pins_of(data.roles or Roles())


def pins_of(roles: Roles) -> dict[str, Any]:
    """The same from the record alone, which may be that of recordings."""
    pins: dict[str, Any] = {"file_per": roles.file_per, "axes": roles.axes, "label_column": roles.label_from}
    if roles.layout:
        pins |= {"layout": roles.layout, "header": roles.header}
        pins["delimiter"] = _SPELLED.get(roles.delimiter, roles.delimiter) or None
        pins["label_column"] = roles.label_from or _specs(roles, "label") or (None if roles.classes else "none")
        pins["id_column"] = _specs(roles, "id") or "none"
        pins["time_column"] = (_specs(roles, "time") or "none") if roles.layout == "long" else None
        pins["time_format"] = roles.time_format
        pins["channel_column"] = _specs(roles, "channel")
        pins["ignore_columns"] = _specs(roles, "left out")
    return {option: value for option, value in pins.items() if value is not None}


def _specs(roles: Roles, role: str) -> str | None:
    return ",".join(_spec(use, roles) for use in roles.uses if use.role == role and use.rule != "empty") or None


def _spec(use: Use, roles: Roles) -> str:
    """A column's name, if an option can take it. Else its position: from the end, if a name could be that number."""
    heads = [*{other.position: other.name for other in roles.uses}.values(), *roles.measured]
    reserved = names.key(use.name) in ("", "first", "last", "none") or names.key(use.name).isdigit()
    if not reserved and "," not in use.name and use.name.isprintable() and heads.count(use.name) == 1:
        return use.name
    if use.position == roles.width - 1:
        return "last"  # also where rows differ in length
    return str(use.position - roles.width if roles.header and use.position else use.position + 1)
