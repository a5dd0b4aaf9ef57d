"""What a column's name says about its role."""

import re
import unicodedata
from collections.abc import Sequence

from ecorev_env.data.clock import SECONDS
from ecorev_env.data.messages import shown
from ecorev_env.errors import InputError

_WORDS = {
    "label": "label labels class classes target classlabel classval classvals classname classid labelid category "
    "outcome activity classe klasse clase klasa etiquette etiqueta etichetta rotulo метка класс 标签 类别 "
    "ラベル クラス",
    "id": "id ids series serie seriesid uniqueid case instance instances recording run trial episode sequence "
    "identifier identifiant kennung uuid subject user patient participant machine device session",
    "index": "index idx row rownames rowid no nr unnamed0 unnamed01 level0 indexlevel0",
    "time": "time t times timestamp timestamps datetime date step timestep timepoint timepoints timeindex timeidx ds "
    "tick frame seconds sec ms millis elapsed secondselapsed zeit datum zeitstempel temps horodatage tiempo "
    "fecha tempo время 时间 時刻",
    "channel": "channel variable sensor dim dimension signal metric tag axis parameter param channelname variablename "
    "sensorname signalname metricname tagname tagid parametername pointname",
}
_HINTS = {
    "machine": "recording file filename series run machine subject device turbine unit asset equipment station pump "
    "motor engine well vehicle host node patient participant user trial session meter robot inverter rig plant site",
    "value": "value values val v reading measurement result wert messwert valeur valor valuenum numericvalue payload",
    "date": "date datetime datum fecha serial excel yyyymmdd",
    "count": "time elapsed uptime runtime clock epoch timer tick ticks counter seq sample record packet",
    "other time": "t ts timestamp zeit start end begin stop onset offset duration dauer",
}
_MACHINES, _VALUES, _DATES, _COUNTS, _OTHER_TIMES = (set(words.split()) for words in _HINTS.values())
_TIMED = _COUNTS | _OTHER_TIMES
_DATE_PARTS = {
    word: directive
    for directive, words in {
        "%Y": "year yr yyyy yy jahr annee ano anio",
        "%m": "month mon mo monat mois mes",
        "%j": "doy dayofyear julianday jday",
        "%d": "day dd dy dayofmonth jour dia tag",
        "%H": "hour hr hh stunde heure hora",
        "%H%M": "hhmm hourminute",
        "%M": "minute min mm mn minuto",
        "%S": "second sec ss sekunde seconde segundo",
    }.items()
    for word in words.split()
}
DATE_ORDER = list(dict.fromkeys(_DATE_PARTS.values()))
_LABEL_ENDINGS = {"label", "labels", "class", "target", "outcome"}
_CONDITIONS = ("anomal", "attack", "defect", "diagnos", "failure", "fault", "groundtruth", "truth")
_POINT_STEMS = {"t", "time", "step", "point", "h", "hour", "day", "ms", "att", "value"}
_ID_SUFFIX = re.compile(r"(?i:[\W_](id|no|nr)$|^id[\W_])|[a-z](Id|ID)$")
_UNIT = re.compile(r"\s*[(\[].*|_(s|ms|us|ns|sec|min|utc)$", re.IGNORECASE)
_NUMBERED = re.compile(r"(.*?)(\d{1,9}(?:[.,]\d{1,20})?)(\D*)", re.DOTALL)


def key(name: str) -> str:
    """A name without its case, accents, spaces and punctuation."""
    return "".join(char for char in unicodedata.normalize("NFKD", name).casefold() if char.isalnum())


def words(name: str) -> list[str]:
    """The words of a name like fault_label or SepsisLabel, in lower case."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200]).casefold())


def natural(name: str) -> str:
    """A key that sorts s2 before s10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)


def positions(wanted: Sequence[str], names: Sequence[str]) -> list[int | None]:
    """Where each wanted name stands: as written, or else in another case or punctuation."""
    exact = {name: index for index, name in reversed(list(enumerate(names)))}
    taken = set(wanted)
    loose = {key(name): index for name, index in exact.items() if name not in taken and key(name)}
    return [exact.get(name, loose.get(key(name))) for name in wanted]


def found_in(name: str, pattern: str, flag: str) -> str:
    """What a regular expression finds in a file's name: its last group, or else all that it matches."""
    try:
        match = re.search(pattern, name)
    except re.error as error:
        raise InputError(f"{flag} {shown(pattern)} is not a regular expression: {error}") from None
    if not match or not match[match.lastindex or 0]:
        raise InputError(f"{flag} {shown(pattern)} finds nothing in the name {shown(name)}")
    return match[match.lastindex or 0]


_ROLES = {key(word): role for role, words in _WORDS.items() for word in words.split()}


def role(name: str) -> str | None:
    """One of label, id, index, time and channel, or None for any other name."""
    if name in ("", "#"):
        return "index"
    return _ROLES.get(key(_UNIT.sub("", name[:200]))) or ("id" if _ID_SUFFIX.search(name) else None)


def may_be_label(name: str) -> bool:
    """Whether a name like SepsisLabel or label_2 names labels, provided that its cells could be some."""
    parts = words(name)
    return len(parts) > 1 and (parts[-1] in _LABEL_ENDINGS or parts[0] == "label")


def names_a_condition(name: str) -> bool:
    """Whether a name like anomaly or faultNumber says what is to be detected."""
    return any(word.startswith(_CONDITIONS) for word in words(name))


def names_a_machine(name: str) -> bool:
    """Whether a name like turbine or unit_no says whose readings a row holds. pump_speed does not."""
    parts = [word for word in words(name) if word not in ("id", "no", "nr", "num", "number", "name", "code")]
    return bool(parts) and parts[-1] in _MACHINES


def names_any_value(name: str) -> bool:
    """Whether a name like value does not say what was measured, so that another column may."""
    return key(name) in _VALUES


def names_a_date(name: str) -> bool:
    return not _DATES.isdisjoint(words(name))


def names_a_count(name: str) -> bool:
    """Whether a name like seconds_elapsed or sample_count fits a clock or a count of rows."""
    return not _COUNTS.isdisjoint(words(name)) or seconds_in(name) is not None


def date_part(name: str) -> str | None:
    """The `strptime` directive for a column with a name like year or hour."""
    return "%m" if name == "MM" else _DATE_PARTS.get(key(name))


def seconds_in(name: str) -> float | None:
    """The seconds in the unit of a name like time_ms or elapsed (s)."""
    parts = words(name)
    found = [word for word in parts if word in SECONDS and word not in ("m", "w", "d")]
    is_measured = max(map(len, found), default=0) < len("secs") and _TIMED.isdisjoint(parts)  # wind_ms, temp_min
    return SECONDS[found[-1]] if found and (parts in (["ms"], ["sec"]) or not is_measured) else None


def numbered(name: str) -> tuple[str, float] | None:
    """The stem and number of a name like t12, acc_x_12 or 12 ms."""
    match = _NUMBERED.fullmatch(name[-100:])
    return (match[1] + match[3], float(match[2].replace(",", "."))) if match else None


def is_point(name: str) -> bool:
    """Whether a name like t12 or hour_3 stands for a point in time."""
    found = numbered(name)
    return found is not None and key(found[0]) in _POINT_STEMS


def may_be_time(name: str) -> bool:
    """Whether a name like T or response_time fits a clock and a measurement alike."""
    return key(name) in ("t", "ts") or (role(name) is None and "time" in key(name) and not numbered(name))


def may_be_measured(name: str) -> bool:
    """Whether a column of fractions with this name is a measurement after all, like NO or signal."""
    return role(name) == "channel" or key(name) in ("no", "series", "serie", "target", "activity", "run", "tempo")
