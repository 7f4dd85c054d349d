"""Units of measure: in headers, and behind numbers."""

import re
from functools import lru_cache

_PREFIXES = {"p": -12, "n": -9, "µ": -6, "μ": -6, "u": -6, "m": -3, "k": 3, "K": 3, "M": 6, "G": 9, "T": 12}
_SCALABLE = "V A W Wh Ah VA J Hz s m g T Pa bar N Nm Nms Ω Ω ohm Ohm F H B b bps B/s b/s rad rad/s m/s lx Gy Sv eV"
_PLAIN = (
    "% ° °C °F °K ℃ ℉ ºC C c K degC degF deg degs degrees deg/s °/s dps rpm RPM dB dBm dBW dBi dBHz G Gs gauss ppm psi "
    "km/h m/s² m/s2 m/s^2 W/m² W/m2 lux count counts cnt DN LSB ticks bytes bits packets baud rev AU sfu "
    "percent"
)
# A unit's base, and its size there as a factor and a power of ten.
_UNITS: dict[str, tuple[str, int, int]] = {
    **{prefix + base: (base, 1, power) for base in _SCALABLE.split() for prefix, power in _PREFIXES.items()},
    **{name: (name, 1, 0) for name in (*_SCALABLE.split(), *_PLAIN.split())},
    **{f"{prefix}iB": ("B", 1024**step, 0) for step, prefix in enumerate("KMGT", 1)},
    **dict.fromkeys(("°C", "℃", "ºC", "degC"), ("°C", 1, 0)),
    **dict.fromkeys(("sec", "secs", "second", "seconds"), ("s", 1, 0)),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), ("s", 60, 0)),
    **dict.fromkeys(("h", "hr", "hour", "hours"), ("s", 3_600, 0)),
    **dict.fromkeys(("d", "day", "days"), ("s", 86_400, 0)),
    **dict.fromkeys(("week", "weeks"), ("s", 604_800, 0)),
    **dict.fromkeys(("year", "years"), ("s", 31_536_000, 0)),
    "cm": ("m", 1, -2),
    "hPa": ("Pa", 1, 2),
    "kg": ("kg", 1, 0),
}
_SPELLINGS = {"c": "°c", "deg c": "°c", "deg": "°", "degrees": "°", "deg/s": "°/s", "dps": "°/s", "volts": "v"}
_SPELLINGS |= {"volt": "v", "amp": "a", "amps": "a", "ohm": "ω", "bytes": "b", "celsius": "°c", "percent": "%"}

_BRACKETED = re.compile(r"(.*?\S)(\s*)\[([^\[\]]*)\]")
_PARENTHESISED = re.compile(r"(.*?\S)\s*\(([^()]+)\)")


def is_unit(text: str) -> bool:
    return text in _UNITS


def same_scale(source: str, target: str) -> bool:
    return conversion(source, target) == (1.0, 0)


def base_unit(unit: str) -> str:
    """The unit without its prefix: `V` for `mV`."""
    return _UNITS[unit][0] if unit in _UNITS else unit


@lru_cache(maxsize=4096)
def conversion(source: str, target: str) -> tuple[float, int] | None:
    """The factor and the power of ten from one unit to another; None if they measure different things."""
    source_base, source_factor, source_power = _UNITS.get(source, (source, 1, 0))
    target_base, target_factor, target_power = _UNITS.get(target, (target, 1, 0))
    if {source_base, target_base} == {"b", "B"}:
        return None
    if len({_SPELLINGS.get(base.lower(), base.lower()) for base in (source_base, target_base)}) > 1:
        return None
    return source_factor / target_factor, source_power - target_power


def split_header(header: str) -> tuple[str, str | None]:
    """The channel and the unit of a column. `Quaternion[0]` is an element, and `Tpy (raw)` names no unit."""
    header = header.strip()
    if len(header) > 1024:
        return header, None
    if match := _BRACKETED.fullmatch(header):
        name, space, unit = match[1], match[2], match[3].strip()
        if is_unit(unit) or (space and not unit.isdigit()):
            return name, unit or None
    if (match := _PARENTHESISED.fullmatch(header)) and is_unit(match[2].strip()):
        return match[1], match[2].strip()
    return header, None
