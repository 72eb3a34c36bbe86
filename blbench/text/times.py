"""Dates and times of day, however a person, a spreadsheet or a utility spelled them."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import lru_cache
from itertools import pairwise

from blbench.errors import InputError

# A year, month and day, which need not exist.
_Spelt = tuple[int, int, int]
_EPOCH = date(1970, 1, 1)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_MONTHS = (
    "january janvier januar enero",
    "february fevrier februar febrero",
    "march mars marz mrz marzo",
    "april avril abril",
    "may mai mayo",
    "june juin juni junio",
    "july juillet juli julio",
    "august aout agosto",
    "september septembre septiembre",
    "october octobre oktober octubre",
    "november novembre noviembre",
    "december decembre dezember diciembre",
)
_WEEKDAY = re.compile(r"\(?\b(mon|tue|wed|thu|fri|sat|sun)(s|r|rs|[a-z]*day)?\b\.?\)?,?", re.I)
_NUMERIC_DATE = re.compile(r"(\d{1,4}) ?([-/.]) ?(\d\d?) ?\2 ?(\d{1,4})\.?")
_CLOCK_START = re.compile(
    r"(?:^|(?<=\d)[T_:-]|[\s,]+(?:at )?)(\d\d?(?:[:h]\d\d| ?[ap]\.?m\b))", re.I
)
_PLAIN_CLOCK = re.compile(r"(\d[-\d/.]{7,9})[T _](\d\d(?:\d\d){0,2}(?:Z|[-+].*)?|\d\d?\.\d\d.*)")
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?:[:.h]?(?P<minute>[0-5]\d)(?:[:.]?(?P<second>[0-5]\d(?:[.,]\d+)?))?)?"
    r" ?(?:(?P<half>[ap])\.? ?m\b\.?|uhr|h\b)? ?(?P<zone>.*)",
    re.I,
)
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])(\d\d?)(?::?([0-5]\d))?(?: [A-Z]{3,5}|\[.*\])?", re.I)
_RANGE = re.compile(r"\s+(?:to|until|bis|-)\s+|\s*[\u2013\u2014]\s*|(?<=[\dZ])/(?=\d{4}-)", re.I)
_TIGHT_RANGE = re.compile(
    r"(.*?(?<![\d:])(?<!\d:\d\d[-+])\d\d?(?::\d\d)?(?: ?[ap]m)?)-(\d.*)", re.I
)


def tidy(text: str) -> str:
    """Trim a cell, and turn full-width digits, odd spaces and minus signs into plain ones."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\u2212", "-")
        text = text.replace("\u200b", "").replace("\ufeff", "")
    return " ".join(text.split()).lstrip("'").removesuffix("<br />")


def _number_as_stamp(text: str) -> tuple[str, str] | None:
    """Read 202407091400, seconds or milliseconds since 1970, or a spreadsheet's serial number."""
    if re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d(\d\d){0,3}", text):
        return text[:8], text[8:]
    number = float(text)
    if 3e8 < number < 4.2e9 or 3e11 < number < 4.2e12:
        moment = datetime(1970, 1, 1) + timedelta(seconds=number / (1 if number < 1e10 else 1000))
        return f"{moment:%Y-%m-%d}", f"{moment:%H:%M:%S}Z"
    if 25_569 < number < 73_050:
        second = round(number * 86_400)
        # A serial number cut to five decimals misses its minute by up to a second.
        second = round(second / 60) * 60 if second % 60 in (1, 59) else second
        moment = _SPREADSHEET_EPOCH + timedelta(seconds=second)
        return f"{moment:%Y-%m-%d}", f"{moment:%H:%M:%S}" if number % 1 else ""
    return None


def split_stamp(text: str) -> tuple[str, str]:
    """Cut a cell into its date and its time of day. Either may be ""."""
    text = tidy(text)
    if re.fullmatch(r"\d{5,14}(\.\d+)?|\d\.\d+[eE]\+?\d\d?", text):
        return _number_as_stamp(text) or (text, "")
    if found := _PLAIN_CLOCK.fullmatch(text):
        return found[1], found[2]
    if found := _CLOCK_START.search(text):
        return text[: found.start()], text[found.start(1) :]
    return text, ""


def split_range(text: str) -> tuple[str, str] | None:
    """Cut "A to B" or "14:00-18:00" in two."""
    text = tidy(text)
    parts = _RANGE.split(text)
    if len(parts) != 2:
        found = _TIGHT_RANGE.fullmatch(text)
        # After a date, 14:00-07:00 is a time with its offset from UTC.
        if not (found and clock_reading(found[1]) and clock_reading(found[2])):
            return None
        parts = [found[1], found[2]]
    first, last = parts
    # In 2-6 pm both are afternoon; in 11-2 pm only the last is.
    start = re.search(r"(?:^| )(\d\d?)(:\d\d)?$", first)
    end = re.fullmatch(r"(\d\d?)(?::\d\d)? ?p\.?m\.?", last, re.I)
    if start and end and int(start[1]) < 12 and int(start[1]) <= int(end[1]) % 12:
        first += " pm"
    return first, last


def _day(year: str, month: str | int, day: str) -> _Spelt | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    full_year = int(year) if len(year) == 4 else int(year) + (2000 if int(year) < 70 else 1900)
    return full_year, int(month), int(day)


def _named_month_day(text: str) -> _Spelt | None:
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    words = [
        w for w in re.findall("[a-z]+", plain) if w not in ("st", "nd", "rd", "th", "of", "de")
    ]
    numbers = re.findall(r"\d+", plain)
    if len(words) != 1 or len(words[0]) < 3 or len(numbers) != 2:
        return None
    for month, names in enumerate(_MONTHS, 1):
        if any(name.startswith(words[0]) for name in names.split()):
            day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
            return _day(year, month, day)
    return None


def _spellings(text: str) -> dict[str, _Spelt]:
    text = _WEEKDAY.sub("", tidy(text)).strip(" ,-")
    if re.fullmatch(r"(19|20)\d{6}", text):
        days = {"": _day(text[:4], text[4:6], text[6:])}
    elif found := _NUMERIC_DATE.fullmatch(text):
        a, b, c = found[1], found[3], found[4]
        days = {"dmy": _day(c, b, a), "mdy": _day(c, a, b), "ymd": _day(a, b, c)}
        if len(a) == 4:
            days = {"": days["ymd"]}
    else:
        days = {"": _named_month_day(text)}
    return {order: day for order, day in days.items() if day is not None}


@lru_cache(maxsize=65_536)
def date_readings(text: str) -> dict[str, int]:
    """Give days since 1970 for each order (dmy, mdy, ymd) in which a date can be read.

    The key is "" where the spelling leaves no doubt. Text that is no date gives {}.
    """
    days = {}
    for order, spelt in _spellings(text).items():
        with suppress(ValueError):
            days[order] = (date(*spelt) - _EPOCH).days
    return days


def no_such_day(text: str) -> str:
    """Say "February 2023 has no day 29" of a date that is well written but never was, or "".

    A time of day may follow it. 29/02/23 is taken as such a slip, and not as a day of 2029.
    """
    text = split_stamp(text)[0]
    if date_readings(text).keys() - {"ymd"}:
        return ""
    for order, (year, month, day) in _spellings(text).items():
        if order != "ymd" and year and 1 <= month <= 12 and day <= 32:
            return f"{date(year, month, 1):%B} {year} has no day {day}"
    return ""


def unread_date(text: str, otherwise: str) -> str:
    """End a sentence about a cell that gave no date: with `otherwise`, unless its day is why."""
    problem = no_such_day(text)
    return f"names a day that does not exist: {problem}. Correct it." if problem else otherwise


@lru_cache(maxsize=65_536)
def clock_reading(text: str) -> tuple[int, str] | None:
    """Give the second of the day, and what follows it to name a zone. Hour 24 and 25 are kept."""
    text = tidy(text)
    found = _CLOCK.fullmatch(text.zfill(4) if len(text) == 3 and text.isdigit() else text)
    if not found:
        return None
    hour, zone = int(found["hour"]), found["zone"].strip("()")
    if hour > (12 if found["half"] else 25):
        return None
    if zone and offset_seconds(zone) is None and not re.fullmatch("[A-Z]{2,5}", zone):
        return None
    if found["half"]:
        hour = hour % 12 + (12 if found["half"].lower() == "p" else 0)
    second = round(float((found["second"] or "0").replace(",", ".")))
    return 3600 * hour + 60 * int(found["minute"] or 0) + second, zone


def offset_seconds(text: str) -> int | None:
    """Read Z, UTC, +02:00, -0700 or UTC+10."""
    if text.upper() in ("Z", "UTC", "GMT"):
        return 0
    found = _OFFSET.fullmatch(text)
    if not found or int(found[2]) > 14:
        return None
    return int(f"{found[1]}1") * (3600 * int(found[2]) + 60 * int(found[3] or 0))


def possible_orders(texts: Iterable[str]) -> dict[str, list[int]]:
    """List the orders that read the most of these dates, each with the days that it gives.

    The result is empty if no date depends on the order.
    """
    readings = [days for days in map(date_readings, sorted(set(texts))) if days and "" not in days]
    by_order = {
        order: [days[order] for days in readings if order in days]
        for order in ("dmy", "mdy", "ymd")
    }
    most = max(map(len, by_order.values()))
    return {order: days for order, days in by_order.items() if len(days) == most > 0}


def continuous_order(orders: dict[str, list[int]]) -> str | None:
    """Name the one order in which the dates mostly follow one another, if there is one."""
    runs = {
        order: sum(later - day == 1 for day, later in pairwise(sorted(set(days))))
        for order, days in orders.items()
    }
    best = max(runs, key=runs.__getitem__)
    alone = all(2 * count < runs[best] for order, count in runs.items() if order != best)
    return best if alone and 2 * runs[best] >= len(set(orders[best])) - 1 else None


def date_order(texts: Iterable[str], consecutive: bool = False) -> str | None:
    """Name the order (dmy, mdy, ymd) of a column's dates: "" if none is needed, None if unsure.

    Pass `consecutive` for a series, whose days follow one another. In a list of events, dates
    that happen to do so in one order prove nothing. Dates with dots are taken as day first.
    """
    texts = [text for text in set(texts) if date_readings(text)]
    orders = possible_orders(texts)
    usual = {order: days for order, days in orders.items() if order != "ymd"} or orders
    if len({tuple(days) for days in usual.values()}) <= 1:
        return next(iter(usual), "")
    if consecutive and (order := continuous_order(usual)):
        return order
    return "dmy" if all("." in text for text in texts) else None


def parse_date(value: object, name: str) -> date:
    """Read a day given as an argument: a date, a timestamp, or text that names one day only.

    Raises:
        InputError: It is no date, or may be two. The message calls the argument `name`.
    """
    text = tidy(str(value))
    with suppress(ValueError):
        return date.fromisoformat(text.partition(" ")[0])
    if problem := no_such_day(text):
        raise InputError(f"{name} is '{value}', but {problem}. Correct the day.")
    # A bare number such as 45000 is more likely a slip than a spreadsheet's serial number.
    days = {} if text.isdigit() else date_readings(split_stamp(text)[0])
    if len(set(days.values())) == 1:
        return _EPOCH + timedelta(max(days.values()))
    problem = "may have its day or its month first" if days else "is not a date"
    raise InputError(f"{name} is '{value}', which {problem}. Write a date like 2024-07-09.")


def day_text(day: int) -> str:
    """Show days since 1970 as 9 July 2024."""
    shown = _EPOCH + timedelta(int(day))
    return f"{shown.day} {shown:%B} {shown.year}"
