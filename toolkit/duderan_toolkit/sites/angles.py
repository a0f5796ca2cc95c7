"""Degrees with minutes, seconds and hemispheres, in their many spellings."""

import math
import re

SIGNS = {"latitude": {"n": 1, "s": -1}, "longitude": {"e": 1, "w": -1}}

_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"""([-+nsew]?) ?{_PART}(?:(?: ?° ?|[ :_-]){_PART}(?:(?: ?' ?|[ :_-]){_PART})?)?[ °'"]*([nsew]?)"""
)
_REWRITES = [
    (re.compile(pattern), plain)
    for pattern, plain in (
        (r"(north|south|east|west)", lambda word: word[0][0]),
        (r"""(?<=\d) ?(seconds?|secs?)\b""", '"'),
        (r"(?<=\d) ?(degrees?|deg|d|\*)(?![a-z]{2})", "°"),
        # Among lettered units an s after the third number is seconds, and not south.
        (r"(?<=\d) ?m ?([\d.,]+) ?s", r"""'\1" """),
        (r"(?<=\d) ?(minutes?|mins?|m)(?![a-z]{2})", "'"),
        (r"""(?<=\d)(?:''|")[.,](\d+)""", r'.\1"'),
        # The hemisphere stands for the sign of degrees, as in 52N12'15".
        (r"""^(\d{1,3}) ?([nsew]) ?(\d{1,2}(?:[.,]\d+)?[' ].*)$""", r"\2\1°\3"),
        (r"^(\d{2,3})([nsew])(\d\d)(\d\d)$", r"\2\1°\3'\4"),
        # Packed, as in aviation's 521215N or NMEA's 5212.25N. Without the letter it is a plain number.
        (r"^([nsew]?) ?(\d{2,3}?)(\d\d)(\d\d)?([.,]\d+)? ?([nsew]?)$", lambda it: _unpacked(*it.groups("")) or it[0]),
    )
]


def degrees(text: str, field: str) -> float:
    """From text in lower case, such as 53.47 n or 53°28'12"n. NaN for anything else."""
    for pattern, plain in _REWRITES:
        text = pattern.sub(plain, text)
    if not (match := _ANGLE.fullmatch(text)):
        return math.nan
    before, *written, after = match.groups()
    parts = [float(part.replace(",", ".")) for part in written if part]
    if any(part >= 60 for part in parts[1:]) or any(part % 1 for part in parts[:-1]):
        return math.nan
    sign = ({"": 1, "+": 1, "-": -1} | SIGNS[field]).get(before + after, math.nan)
    return sign * sum(part / 60.0**place for place, part in enumerate(parts))


def _unpacked(before: str, whole: str, minutes: str, seconds: str, fraction: str, after: str) -> str | None:
    return f"{before}{whole} {minutes}{seconds and ' '}{seconds}{fraction}{after}" if before or after else None
