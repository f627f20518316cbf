"""The time zone that a header or a note names."""

import re

from gridceed.files.profiles.dates import UNIX_TIME_FROM
from gridceed.files.tables.table import Table

# Only names that mean one clock. CST, IST and PST are several, or are loosely written for the summer's too.
_NAMED = {
    r"gmt/bst": "Europe/London",
    r"cet|mez": "Europe/Berlin",
    r"eet": "Europe/Helsinki",
    r"wet/west": "Europe/Lisbon",
    r"ept": "America/New_York",
    r"aest(?!/)": "Australia/Brisbane",
}
_OFFSET = re.compile(r"(?:(?<![a-z])(?:utc|gmt)(?![a-z])|^gmt)(?: ?([-+]) ?(\d\d?)(?::?(\d\d)|(\.\d+))?)?")


def zone_of(table: Table, k: int | None) -> str | None:
    """Of the times in column k, from the likes of Time (UTC), MTU (CET/CEST), or a note that times are in UTC+1."""
    if k is not None and table.is_numeric(k) and table.numbers(k)[0] >= UNIX_TIME_FROM:
        return "UTC"
    header = "" if k is None else table.headers[k].text.casefold()
    notes = [] if "local" in header else [note.casefold() for note in table.notes]
    about_time = [part for note in notes for part in re.findall(r"\btime[^,;]*", note)]
    return next(filter(None, map(_zone_in, [header, *about_time])), None)


def _zone_in(text: str) -> str | None:
    for words, zone in _NAMED.items():
        if re.search(rf"(?<![a-z])(?:{words})(?![a-z])", text):
            return zone
    match = _OFFSET.search(re.sub("[−–]", "-", text))
    if match is None:
        return None
    sign, hours, minutes, fraction = match.groups("0")
    total = 60 * int(hours) + int(minutes) + round(60 * float(fraction))
    return None if total > 14 * 60 else f"UTC{sign}{total // 60:02}:{total % 60:02}" if total else "UTC"
