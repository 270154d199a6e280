"""Time stamps as historians and spreadsheets write them. An order of day and month is proved or asked for."""

import datetime
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from synloop.errors import InputError
from synloop.quantities.units import quoted
from synloop.tables.sheets import Cell

DAY = 86400.0
ORDERS = {"day-first": (2, 1, 0), "month-first": (2, 0, 1), "year-first": (0, 1, 2)}
"""Where the year, the month and the day stand."""

_EPOCH, _SPREADSHEET_EPOCH = datetime.date(1970, 1, 1), 25569
_MONTHS = {
    start: number
    for number, starts in enumerate(
        (
            *("jan jän ene gen", "feb fév fev", "mar mär mrz maa mrt", "apr avr abr", "may mai mag mei"),
            *("jun juin giu", "jul juil lug", "aug aoû ago", "sep set", "oct okt ott out", "nov", "dec dez déc dic"),
        ),
        1,
    )
    for start in starts.split()
}
_ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2}
_ZONES |= {"EEST": 3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_ZONES |= {"JST": 9, "AWST": 8, "AEST": 10, "AEDT": 11}
_STAMP = re.compile(r"(.*?)(?:^|[\sT_,]+|(?<=\d{4})[-:])(\d{1,2}:\d\d.*|(?<=T)\d{4,6}.*|(?<=\s)\d\d?\s?[AaPp][Mm])")
_CLOCK = re.compile(
    r"(?P<h>\d\d?)(?::?(?P<m>\d\d)(?::?(?P<s>\d\d(?:[.,]\d+)?))?)?\s*(?:(?P<half>[AP])\.?\s?M\.?)?\s*(?:UHR)?"
    r"(?P<zone>[A-Z]{1,4})?\s*(?:(?P<sign>[-+])(?P<zh>\d\d?)(?::?(?P<zm>\d\d))?)?\s*(?:\[.*\]|\(.*\)|[A-Z]{3,4})?"
)
_RESPELLINGS = (
    (re.compile(r"(.*?) (\d\d?:\d\d:\d\d(?: [A-Z]{3,4})?) (\d{4})"), r"\1 \3 \2"),  # the year after the time
    (re.compile(r"(.*?),? (?:at|um|à|klo|kl\.?|-) (\d.*)"), r"\1 \2"),
    (re.compile(r"(.{6,}?)[ T_]+(\d\d?)[-.h](\d\d)[-.](\d\d)(.*)"), r"\1 \2:\3:\4\5"),
    (re.compile(r"(.{6,}?)[ T_]+(\d\d?)[-.h](\d\d)((?: .*)?)"), r"\1 \2:\3\4"),
    (re.compile(r"(.*\d:\d\d:\d\d):(\d{3}.*)"), r"\1.\2"),
    (re.compile(r"(\d{8})[ _-](\d{4}|\d{6})"), r"\1T\2"),
)
"""Rarer ways to write a stamp, each with the usual one. They are tried only on what cannot be read as it stands."""
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+|(?<=\d)(st|nd|rd|th)\b")


class Stamp(NamedTuple):
    """A date as written, the seconds into that day, and those by which the clock is ahead of UTC, if it says."""

    date: str
    seconds: float
    offset: float


def read_stamp(cell: Cell) -> Stamp | None:
    """A date, a time of day, or both. None if the cell is neither."""
    if not isinstance(cell, str) or len(cell) > 80:
        return None
    cell = cell.lstrip("'")
    if stamp := _stamp(cell):
        return stamp
    for pattern, usual in _RESPELLINGS:
        cell = match.expand(usual) if (match := pattern.fullmatch(cell)) else cell
    return _stamp(cell)


def _stamp(cell: str) -> Stamp | None:
    match = _STAMP.fullmatch(cell)
    date, clock = (match[1], _clock(match[2])) if match else (cell, (0.0, np.nan))
    if clock is None or not (_days(date) or (match and not date)):
        return None
    return Stamp(date, *clock)


def from_number(number: float) -> Stamp | None:
    """A spreadsheet's count of days, 20250301 with or without a time, or Unix time in s, ms, µs or ns."""
    if 2e4 < number < 8e4:
        days, seconds = divmod(round((number - _SPREADSHEET_EPOCH) * DAY), DAY)
        return Stamp(str(_EPOCH + datetime.timedelta(days)), seconds, np.nan)
    digits = f"{number:.0f}"
    if len(digits) in (8, 12, 14) and (stamp := read_stamp(f"{digits[:8]}T{digits[8:] or '0000'}")):
        return stamp
    for scale in (1, 1e3, 1e6, 1e9):
        if 3e8 < number / scale < 4e9:
            days, seconds = divmod(number / scale, DAY)
            return Stamp(str(_EPOCH + datetime.timedelta(days)), seconds, 0.0)
    return None


@lru_cache(maxsize=2**17)
def _clock(text: str) -> tuple[float, float] | None:
    match = _CLOCK.fullmatch(text.upper().replace("−", "-"))
    if match is None or (match["zone"] and match["zone"] not in _ZONES and not match["sign"]):
        return None
    hour, minute, second = int(match["h"]), int(match["m"] or 0), float((match["s"] or "0").replace(",", "."))
    if hour > (12 if match["half"] else 24) or minute > 59 or second >= 61:
        return None
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "P")
    offset = _ZONES.get(match["zone"], np.nan)
    if match["sign"]:
        offset = (int(match["zh"]) + int(match["zm"] or 0) / 60) * (-1 if match["sign"] == "-" else 1)
    return None if abs(offset) > 15 else (3600 * hour + 60 * minute + second, 3600 * offset)


@lru_cache(maxsize=2**15)
def _days(date: str) -> dict[str, int]:
    """The days since 1970 under each order that makes a date of this text. One that needs no order has them all."""
    text = _WEEKDAY.sub("", date.lower())
    if re.fullmatch(r"(19|20)\d{6}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    parts = re.findall(r"[0-9]+|[^\W\d_]+", re.sub("[年月日]| de ", " ", text))
    words = [place for place, part in enumerate(parts) if not part.isdecimal()]
    if len(parts) != 3 or len(words) > 1 or ":" in text:
        return {}
    found = {}
    for order, places in ORDERS.items():
        year, month, day = (parts[place] for place in places)
        if words not in ([], [places[1]]) or len(year) not in (2, 4) or len(day) > 2:
            continue
        number = _MONTHS.get(month[:4], _MONTHS.get(month[:3], 0)) if words else int(month[:3])
        full = int(year) + (0 if len(year) == 4 else 2000 if int(year) < 70 else 1900)
        try:
            if 1900 < full < 2200:
                found[order] = (datetime.date(full, number, int(day)) - _EPOCH).days
        except ValueError:
            continue
    if found and (words or len(parts[0]) == 4):
        return dict.fromkeys(ORDERS, next(iter(found.values()))) | found
    return found


class Calendar:
    """Gathers the dates of some files, so that all of them together settle the order of day, month and year."""

    def __init__(self, order: str | None, zone: str | None) -> None:
        self._order, self._dates = order, dict[str, int]()
        self.zone: datetime.tzinfo | None = ZoneInfo(zone) if zone else None
        """That in which times are shown: the one given, else that of the earliest stamp that has one."""

    def encoded(self, stamps: Sequence[Stamp | None]) -> np.ndarray:
        """A row for each stamp, to be given to `instants` once all are read. NaN stands for none."""
        dates, absent = self._dates, (np.nan,) * 3
        rows = [(dates.setdefault(s.date, len(dates)), *s[1:]) if s and s.date else absent for s in stamps]
        return np.array(rows, float).reshape(-1, 3)

    def instants(self, series: Sequence[np.ndarray], label: str) -> list[np.ndarray]:
        """Seconds since 1970: in UTC, or on the plant's clock if no zone is known."""
        days, given = self._settled(label), self.zone
        clocks = [days[rows[:, 0].astype(int)] * DAY + rows[:, 1] for rows in series]
        zoned = [~np.isnan(rows[:, 2]) for rows in series]
        if given is None and any(flags.any() for flags in zoned):
            if not all(flags.all() for flags in zoned):
                raise InputError(
                    f"{label}: some time stamps have a time zone and some have none. Say which zone the others are "
                    'in, like timezone = "Europe/Berlin" under [monitor], or --timezone.'
                )
            _, offset = min((clock.min(), rows[clock.argmin(), 2]) for clock, rows in zip(clocks, series, strict=True))
            self.zone = datetime.timezone(datetime.timedelta(seconds=offset))
        for clock, rows, flags in zip(clocks, series, zoned, strict=True):
            clock[flags] -= rows[flags, 2]
            if given is not None and not flags.all():
                clock[~flags] = _in_utc(clock[~flags], given)
        return clocks

    def _settled(self, label: str) -> np.ndarray:
        dates = list(self._dates)
        orders = [self._order] if self._order else list(ORDERS)
        fitting = {o: np.array([_days(d)[o] for d in dates]) for o in orders if all(o in _days(d) for d in dates)}
        if not fitting:
            unfit = [f"{quoted(next(d for d in dates if o not in _days(d)))} is not {o}" for o in orders[:2]]
            raise InputError(f"{label}: the date {', and '.join(unfit)}. Correct the dates, or monitor.date_order.")
        if len(fitting) > 1 and "year-first" in fitting:  # with two digits to a year: it is the part that changes least
            last = fitting.pop("year-first")
            if 10 * np.ptp(last) < min(map(np.ptp, fitting.values())):
                return last
        first, *others = fitting.values()
        if others and (differ := first != others[0]).any():
            raise InputError(
                f"{label}: the date {quoted(dates[int(differ.argmax())])} could have its day or its month first, and "
                'no date settles it. Give date_order = "day-first" or "month-first" under [monitor], or --date-order.'
            )
        return first


def _in_utc(clock: np.ndarray, zone: datetime.tzinfo) -> np.ndarray:
    """The hour that repeats as clocks go back is told apart by the order of the rows."""
    step = 1 if clock[-1] >= clock[0] else -1
    ahead = clock[::step]
    summer = np.r_[True, ahead[1:] > np.maximum.accumulate(ahead)[:-1]]
    local = pd.to_datetime(np.round(ahead * 1e3).astype(np.int64), unit="ms")
    instants = local.tz_localize(zone, ambiguous=summer, nonexistent="shift_forward")
    return (instants.as_unit("ms").asi8 / 1e3)[::step]


def as_times(seconds: np.ndarray | Sequence[float], zone: datetime.tzinfo | None) -> pd.DatetimeIndex:
    """Instants as `Calendar.instants` gives them, to the second, on the clock of that zone."""
    times = pd.to_datetime(np.round(seconds).astype(np.int64), unit="s")
    return times if zone is None else times.tz_localize("UTC").tz_convert(zone)
