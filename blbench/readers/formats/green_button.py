"""Green Button (NAESB ESPI) XML."""

import re
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd
from defusedxml import DefusedXmlException, ElementTree

from blbench.errors import InputError
from blbench.readers.contract import InputFile, Reader
from blbench.readers.tables.table import Facts, Table
from blbench.text.tables import decode_text

_UNITS = {"72": "Wh", "38": "W"}
_FORWARD, _NET, _REVERSE = "1", "4", "19"
# The standard's codes for running totals: bulk quantity, continuous cumulative, cumulative and
# summation.
_CUMULATIVE = ("1", "2", "3", "9")
# Its quality codes for estimates: from a reference day, interpolated, and projected.
_ESTIMATED = ("8", "9", "12")


@dataclass(eq=False)
class _Entry:
    """A resource, with its own address and those that it links to."""

    content: Element
    own: list[str]
    related: list[str]

    def text(self, name: str, default: str = "") -> str:
        return (self.content.findtext(f".//{name}") or default).strip()

    def owns(self, other: "_Entry") -> bool:
        parents = {f"{link}/" for link in self.own[:1]}
        return any(link in self.related or link.startswith(tuple(parents)) for link in other.own)


@dataclass
class _Channel:
    kind: _Entry
    readings: list[Element] = field(default_factory=list)

    @property
    def flow(self) -> str:
        flow = self.kind.text("flowDirection")
        return _FORWARD if flow in ("", "0") else flow

    @property
    def length_s(self) -> int:
        return int(
            self.readings[0].findtext(".//duration") or self.kind.text("intervalLength", "0")
        )

    @property
    def cumulative(self) -> bool:
        """Whether this is a register. Some utilities mislabel energy, so check the values too."""
        if self.kind.text("accumulationBehaviour") not in _CUMULATIVE:
            return False
        values = [float(reading.findtext("value") or 0) for reading in self.readings]
        return len(values) > 2 and bool((np.diff(values) >= 0).mean() > 0.95)


def _entries(content: bytes) -> dict[str, list[_Entry]]:
    try:
        root = ElementTree.fromstring(
            re.sub(r"^\s*<\?xml.*?\?>", "", decode_text(content), count=1)
        )
    except DefusedXmlException:
        raise InputError(
            "it defines XML entities, which blbench never expands. Download it again."
        ) from None
    except ElementTree.ParseError as error:
        raise InputError(f"its XML is broken or cut off ({error}). Download it again.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    entries: dict[str, list[_Entry]] = {}
    for entry in root.iter("entry"):
        links = [
            (link.get("rel"), link.get("href", "").strip().rstrip("/"))
            for link in entry.iter("link")
        ]
        own = [href for wanted in ("self", "up") for rel, href in links if rel == wanted]
        for resource in entry.iterfind("content/*"):
            related = [href for rel, href in links if rel == "related"]
            entries.setdefault(resource.tag, []).append(_Entry(resource, own, related))
    return entries


def _linked(found: list[_Entry], everyone: list[_Entry]) -> _Entry | None:
    """Follow a link. Where there is only one thing to link to, feeds often leave it out."""
    return found[0] if found else everyone[0] if len(everyone) == 1 else None


def _channels(entries: dict[str, list[_Entry]]) -> list[list[_Channel]]:
    """Group the electricity readings by usage point and by reading type."""
    points, meters, kinds = (
        entries.get(n, []) for n in ("UsagePoint", "MeterReading", "ReadingType")
    )
    by_point: dict[_Entry | None, dict[_Entry, _Channel]] = {}
    for block in entries.get("IntervalBlock", []):
        meter = _linked([meter for meter in meters if meter.owns(block)], meters)
        kind = _linked([k for k in kinds if meter and set(k.own[:1]) & set(meter.related)], kinds)
        point = _linked([point for point in points if meter and point.owns(meter)], points)
        if not kind or (len(points) > 1 and not point):
            raise InputError(
                "its readings are not linked to a unit and a meter. Download it again, as "
                "CSV if you can."
            )
        is_electricity = not point or point.text("ServiceCategory/kind", "0") == "0"
        if (
            is_electricity
            and kind.text("commodity", "1") in ("0", "1", "2")
            and kind.text("uom") in _UNITS
        ):
            channel = by_point.setdefault(point, {}).setdefault(kind, _Channel(kind))
            channel.readings += block.content.iter("IntervalReading")
    return [[c for c in channels.values() if c.readings] for channels in by_point.values()]


def _wanted(channels: list[_Channel]) -> list[_Channel]:
    """Prefer intervals to bills, energy to demand and registers, and two directions to net."""
    channels = [c for c in channels if c.flow in (_FORWARD, _NET, _REVERSE)]
    channels = [c for c in channels if c.length_s <= 3600] or channels
    channels = [c for c in channels if not c.cumulative] or channels
    channels = [c for c in channels if c.kind.text("uom") == "72"] or channels
    flows = {channel.flow for channel in channels}
    if _NET in flows and not {_FORWARD, _REVERSE} <= flows:
        return [c for c in channels if c.flow == _NET]
    return [c for c in channels if c.flow != _NET]


def _frame(channel: _Channel) -> pd.DataFrame:
    readings, length = channel.readings, channel.kind.text("intervalLength", "0")
    values = np.array(
        [reading.findtext("value", "").strip() or "nan" for reading in readings], float
    )
    power = int(channel.kind.text("powerOfTenMultiplier", "0"))
    start_s = [int(float(reading.findtext("timePeriod/start", ""))) for reading in readings]
    estimated = [reading.findtext(".//quality", "").strip() in _ESTIMATED for reading in readings]
    return pd.DataFrame(
        {
            "start": pd.to_datetime(np.array(start_s, "datetime64[s]"), utc=True),
            "duration (seconds)": [
                int(float(r.findtext(".//duration") or length)) for r in readings
            ],
            "direction": "export" if channel.flow == _REVERSE else "import",
            "register" if channel.cumulative else "value": values * 10.0**power
            if power >= 0
            else values / 10.0**-power,
            "unit": _UNITS[channel.kind.text("uom")],
            "quality": np.where(estimated, "estimated", ""),
        }
    )


class GreenButton(Reader):
    """Sites are numbered, since a feed's titles and links hold addresses and accounts."""

    def recognises(self, head: str) -> bool:
        return head.lstrip().startswith("<") and bool(
            re.search(r"espi|<(\w+:)?feed\b|<!ENTITY", head)
        )

    def read(self, content: bytes) -> pd.DataFrame:
        points = [
            wanted for channels in _channels(_entries(content)) if (wanted := _wanted(channels))
        ]
        frames = [
            _frame(channel).assign(**({"site": str(number)} if len(points) > 1 else {}))
            for number, channels in enumerate(points, 1)
            for channel in channels
        ]
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()

    def _table(self, name: str, file: InputFile) -> Table:
        table = super()._table(name, file)
        table.facts = Facts(name, readings="cumulative" if table.called("register") else "interval")
        table.log.note("Only electricity is read from the feed: no other fuel, cost or summary.")
        if site := table.called("site"):
            site.labels = site.labels[0], [f"{table.name}-{number}" for number in site.labels[1]]
        return table
