"""Parses XML Schema's date and time types, in the proleptic Gregorian calendar with a year 0."""

import re
from datetime import date
from typing import NamedTuple

# XML Schema lets a processor bound the year. This bound keeps it within what int() converts.
_YEAR = r"(?P<year>-?(?:[1-9][0-9]{4,599}|[0-9]{4}))"
_MONTH = r"(?P<month>0[1-9]|1[0-2])"
_DAY = r"(?P<day>[0-9]{2})"
_TIME = r"(?P<hour>[01][0-9]|2[0-4]):(?P<minute>[0-5][0-9]):(?P<second>[0-5][0-9])(?:\.(?P<fraction>[0-9]+))?"
_ZONE = r"(?P<zone>Z|[+-](?:(?:0[0-9]|1[0-3]):[0-5][0-9]|14:00))?"

_LAYOUTS = {
    "dateTime": "{year}-{month}-{day}T{time}",
    "date": "{year}-{month}-{day}",
    "time": "{time}",
    "gYearMonth": "{year}-{month}",
    "gYear": "{year}",
    "gMonthDay": "--{month}-{day}",
    "gMonth": "--{month}",
    "gDay": "---{day}",
}
_PATTERNS = {
    name: layout.format(year=_YEAR, month=_MONTH, day=_DAY, time=_TIME) + _ZONE for name, layout in _LAYOUTS.items()
}
DATE_TIME_TYPES = tuple(_LAYOUTS)

_DAYS_IN_400_YEARS = 146_097


class DateTimeValue(NamedTuple):
    """`instant` is for comparing, and takes UTC where there is no zone. `text` is the canonical form, with the zone."""

    instant: tuple[int, str]
    zoned: bool
    text: str


def parse_date_time(datatype: str, lexical: str) -> DateTimeValue | None:
    match = re.fullmatch(_PATTERNS[datatype], lexical)
    if not match:
        return None
    fields = match.groupdict()
    hour, minute, second = (int(fields.get(name, 0)) for name in ("hour", "minute", "second"))
    fraction = (fields.get("fraction") or "").rstrip("0")
    if hour == 24 and (minute or second or fraction):
        return None

    # The calendar repeats every 400 years, which brings any year within the range of `date`. 1972 is a leap year.
    cycles, year = divmod(int(fields.get("year", 1972)), 400)
    try:
        days = date(400 + year, int(fields.get("month", 1)), int(fields.get("day", 1))).toordinal()
    except ValueError:
        return None
    if hour == 24:
        hour, days = 0, days + (datatype == "dateTime")

    zone = "Z" if fields["zone"] in ("+00:00", "-00:00") else fields["zone"] or ""
    offset = int(zone[0] + "1") * (int(zone[1:3]) * 60 + int(zone[4:])) if len(zone) > 1 else 0
    seconds = (((cycles * _DAYS_IN_400_YEARS + days) * 24 + hour) * 60 + minute - offset) * 60 + second

    day = date.fromordinal(days)
    year = day.year + 400 * (cycles - 1)
    text = _LAYOUTS[datatype].format(
        year=f"{year:05}" if year < 0 else f"{year:04}",
        month=f"{day.month:02}",
        day=f"{day.day:02}",
        time=f"{hour:02}:{minute:02}:{second:02}.{fraction}".removesuffix("."),
    )
    return DateTimeValue((seconds, fraction), bool(zone), text + zone)
