"""Instants as databases write them, such as 2017-12-31 23:00:00+00:00, as the days that they mean.

A day is stored as its local midnight, and comes back in UTC or in the server's own zone.
"""

import re
import zoneinfo

import pandas as pd

from bayesgar.data.parsing.spellings import YEAR
from bayesgar.data.table import Table
from bayesgar.errors import DataError, OptionError

STAMP = re.compile(
    rf"(?P<clock>{YEAR}-\d\d-\d\d[t ]\d\d:\d\d(?::\d\d)?)(?:\.\d+)? ?"
    r"(?P<zone>z|utc|gmt|[-+](?:0\d|1[0-4])(?::?[0-5]\d)?)?",
    re.ASCII | re.IGNORECASE,
)
_FURTHEST_EAST = pd.Timedelta(hours=13, minutes=45)
_MINUTE, _HOUR, _DAY = (pd.Timedelta(1, unit) for unit in ("min", "h", "D"))
_GIVE_ZONE = (
    "name the time zone of the data, as in time_zone='Europe/Berlin' (--time-zone Europe/Berlin), "
    "or UTC for the days in UTC"
)


def checked_zone(name: object) -> str | None:
    if name is None:
        return None
    known = {zone.lower(): zone for zone in zoneinfo.available_timezones() | {"UTC"}}
    if (zone := known.get(str(name).strip().lower())) is None:
        raise OptionError(
            f"Unknown time_zone {name!r} (--time-zone). Give UTC, or a name such as Europe/Berlin, "
            "Asia/Tokyo or America/New_York."
        )
    return zone


def respelt(texts: list[str], table: Table) -> dict[str, str]:
    """The stamps among a column's distinct cells as dates, unless those are plain to see."""
    found = {text: x for text in texts if (x := STAMP.fullmatch(text))}
    clocks = [x["clock"].upper() for x in found.values()]
    written = pd.to_datetime(clocks, format="ISO8601", errors="coerce")
    if written.hasnans or set(written.strftime("%H:%M")) <= {"00:00", "23:59"}:
        return {}
    zones = [x["zone"] for x in found.values()]
    utc = written - pd.to_timedelta([_minutes_ahead(zone or "") for zone in zones], unit="min")
    if not any(zones) and not (_shifts_in_summer(utc) and (_midnights(utc).day == 1).all()):
        return {}
    if zone := table.notation.time_zone:
        days, how = utc.tz_localize("UTC").tz_convert(zone), f"as days in {zone}"
    else:
        days, how = _days(written, utc, table)
    dates = dict(zip(found, days.strftime("%Y-%m-%d"), strict=True))
    text = next((x for x, date in dates.items() if not x.startswith(date)), next(iter(dates)))
    message = f"The time stamps of {table.name} were read {how}: {text} is {dates[text]}."
    if zone:
        table.note(message)
    elif (days.month != written.month).any() and _could_be_closing_times(utc):
        table.warn(f"{message} To confirm or correct that, {_GIVE_ZONE}.")
    else:
        table.note(f"{message} Otherwise {_GIVE_ZONE}.")
    return dates


def _days(
    written: pd.DatetimeIndex, utc: pd.DatetimeIndex, table: Table
) -> tuple[pd.DatetimeIndex, str]:
    """Where no time zone is given: the days, and how they were found."""
    if (utc.minute % 15 == 14).all() and (written == utc).all():
        return _midnights(utc + _MINUTE) - _DAY, "as the ends of days in another time zone"
    days = _midnights(utc)
    is_regular = (utc.minute % 15 == 0).all() and len(set(utc.time)) <= 3
    # Daily figures then fall on working days, and slower ones on the first or last of a month.
    fits = (days.day == 1).all() or days.is_month_end.all()
    fits |= (days.day_of_week > 4).mean() < 0.02 and (written.day_of_week > 4).mean() > 0.1
    # A zone other than UTC may well be that of the data. Noon is as near one day as the next.
    is_foreign = (written == utc).all() or (utc == days).all()
    if is_regular and fits and is_foreign and set(utc.hour) != {12}:
        return days, "as midnights in another time zone"
    if ((days.month != written.month) & (days.day == 1)).mean() > 0.8:
        raise DataError(
            f"The time stamps of {table.name}, such as {written[0]}, fall in one month or the "
            f"next, depending on the time zone. Write dates alone, or {_GIVE_ZONE}."
        )
    return written, "as the days that they show"


def _midnights(utc: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """The day that starts at each instant, somewhere between Hawaii and New Zealand."""
    return (utc + _FURTHEST_EAST).normalize()


def _shifts_in_summer(utc: pd.DatetimeIndex) -> bool:
    offsets = (utc - _midnights(utc)).unique()
    return len(offsets) == 2 and offsets.max() - offsets.min() == _HOUR


def _could_be_closing_times(utc: pd.DatetimeIndex) -> bool:
    """16:00 UTC on 31 March is the first instant of April in China, but also an afternoon."""
    return len(set(utc.time)) == 1 and utc.hour[0] != 0


def _minutes_ahead(zone: str) -> int:
    digits = re.sub(r"\D", "", zone).ljust(4, "0")
    return (-1 if zone.startswith("-") else 1) * (60 * int(digits[:2]) + int(digits[2:]))
