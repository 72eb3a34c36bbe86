"""The XML of Green Button feeds (NAESB ESPI): its links, its codes and its readings."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from blbench.readers.log import FileLog
from blbench.readers.units import unit_named
from blbench.text.tables import decode_text

_UNITS = {72: "Wh", 38: "W"}
# Amps, degrees, volts, hertz, power factor, apparent and reactive power, money, and amounts of
# gas, water and heat.
_OTHER_UNITS = {5, 6, 9, 10, 23, 29, 33, 42, 61, 63, 65, 67, 69, 71, 73, 80, 103, 104, 105, 106}
_OTHER_UNITS |= {119, 120, 125, 126, 128, 129, 130, 131, 132, 133, 134, 153, 167, 169}
_ELECTRICITY = (0, 1, 2, 26)
# Quadrants 1 and 4 together are forward, and 2 and 3 are reverse.
_FLOWS = {0: "import", 1: "import", 8: "import", 19: "export", 10: "export", 4: "net"}
_OTHER_FLOWS = (2, 3, 5, 7, 9, *range(11, 19), 20, 21)
_RUNNING_TOTALS, _OTHER_ACCUMULATIONS = (1, 2, 3, 9, 13, 14), (0, 4, 6, 10, 12)
# The data qualifiers of a mean, a normal value and a sum. The rest are peaks and thresholds.
_PLAIN = (0, 2, 11, 12, 26)
# The codes of phases A, B and C, alone or with the neutral, and of each half of a split phase.
_SINGLE_PHASES = ("128", "129", "64", "65", "32", "33", "512", "513", "256", "257")
# The qualities by number, and by the words that Duke Energy writes. A later one prevails.
_QUALITIES = {
    "actual": ("0", "14", "17", "18", "19", "actual", "valid", "validated", "verified", "raw"),
    "estimated": ("7", "8", "9", "11", "12", "13", "estimated", "estimate", "edited"),
    "doubtful": ("10", "15", "16", "questionable"),
    "missing": ("missing", "invalid"),
}
_QUALITY_OF = {code: quality for quality, codes in _QUALITIES.items() for code in codes}


class Reading(NamedTuple):
    """An IntervalReading. `number` counts them from the top of the file."""

    number: int
    start_s: int
    length_s: int
    value: float
    quality: str


@dataclass
class Channel:
    """The readings of one type at one usage point.

    `flow` is "" if it is not import, export or net. `is_total` is what the feed says of running
    totals, or None. `part` names a phase or a tariff band, and is "" for the whole.
    """

    unit: str
    flow: str = "import"
    is_total: bool | None = False
    part: str = ""
    is_peak: bool = False
    power: int = 0
    length_s: int = 0
    quality: str = ""
    readings: list[Reading] = field(default_factory=list)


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


def _root(content: bytes, log: FileLog) -> Element:
    try:
        text = re.sub(r"^\s*<\?xml.*?\?>", "", decode_text(content), count=1)
        root: Element = ElementTree.fromstring(text)
    except DefusedXmlException:
        raise log.refusal(
            "it defines XML entities, which blbench never expands. Download it again."
        ) from None
    except ElementTree.ParseError as error:
        raise log.refusal(f"its XML is broken or cut off ({error}). Download it again.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _entries(root: Element) -> dict[str, list[_Entry]]:
    entries: dict[str, list[_Entry]] = {}
    for entry in root.iter("entry"):
        links = [
            (link.get("rel"), link.get("href", "").strip().rstrip("/"))
            for link in entry.iter("link")
        ]
        own = [href for wanted in ("self", "up") for rel, href in links if rel == wanted]
        related = [href for rel, href in links if rel == "related"]
        for resource in entry.iterfind(".//content/*"):
            entries.setdefault(resource.tag, []).append(_Entry(resource, own, related))
    return entries


def _linked(found: list[_Entry], everyone: list[_Entry]) -> _Entry | None:
    """Follow a link. Where there is only one thing to link to, feeds often leave it out."""
    return found[0] if found else everyone[0] if len(everyone) == 1 else None


def _not_understood(log: FileLog, name: str, text: str, number: int | None = None) -> Exception:
    problem = (
        f"its {name} is '{text[:20]}', which is not understood" if text else f"it has no {name}"
    )
    return log.refusal(f"{problem}. Download it again, as CSV if you can.", number)


def _code(
    log: FileLog, entry: _Entry, name: str, known: Collection[int], default: str = "0"
) -> int:
    text = entry.text(name) or default
    if not re.fullmatch(r"[-+]?\d{1,9}", text) or int(text) not in known:
        raise _not_understood(log, name, text)
    return int(text)


def _typed_channel(log: FileLog, point: _Entry | None, kind: _Entry) -> Channel | None:
    """Read a ReadingType, or give None if it is not of active electrical energy or power."""
    if point and _code(log, point, "ServiceCategory/kind", range(11)):
        return None
    if _code(log, kind, "commodity", range(27)) not in _ELECTRICITY:
        return None
    if not (unit := _UNITS.get(_code(log, kind, "uom", {*_UNITS, *_OTHER_UNITS}, ""))):
        return None
    accumulation = _code(log, kind, "accumulationBehaviour", _RUNNING_TOTALS + _OTHER_ACCUMULATIONS)
    parts = [
        f"{name} {kind.text(name)}"
        for name in ("tou", "cpp", "consumptionTier")
        if kind.text(name).strip("0")
    ]
    if kind.text("phase") in _SINGLE_PHASES:
        parts.append(f"phase {kind.text('phase')}")
    return Channel(
        unit,
        _FLOWS.get(_code(log, kind, "flowDirection", {*_FLOWS, *_OTHER_FLOWS}), ""),
        accumulation in _RUNNING_TOTALS if accumulation else None,
        ", ".join(parts),
        _code(log, kind, "dataQualifier", range(27)) not in _PLAIN,
        _code(log, kind, "powerOfTenMultiplier", range(-12, 13)),
        _code(log, kind, "intervalLength", range(10**9)),
        kind.text("defaultQuality"),
    )


def _described_channel(log: FileLog, block: _Entry) -> Channel | None:
    """Read the description that Duke Energy puts in a block, in place of a ReadingType."""
    service = block.text("serviceType") or "electric"
    if service.lower() in ("gas", "natural gas", "water"):
        return None
    if not service.lower().startswith("electric"):
        raise _not_understood(log, "serviceType", service)
    if not (unit := unit_named(block.text("unitOfMeasure"))):
        raise _not_understood(log, "unitOfMeasure", block.text("unitOfMeasure"))
    return Channel(unit, length_s=_code(log, block, "secondsPerInterval", range(1, 10**9), ""))


def _number(log: FileLog, name: str, text: str, number: int) -> float:
    try:
        if abs(value := float(text)) < 1e18:
            return value
    except ValueError:
        pass
    raise _not_understood(log, name, text.strip(), number)


def _quality(log: FileLog, element: Element, default: str, number: int) -> str:
    """Give a reading's worst quality, or "" if neither it nor its type has any."""
    tags = (*element.iter("quality"), *element.iter("readingQuality"))
    codes = [text for tag in tags if (text := (tag.text or "").strip())]
    if not codes and not default:
        return ""
    qualities = []
    for code in codes or [default]:
        if code.lower() not in _QUALITY_OF:
            raise _not_understood(log, "quality", code, number)
        qualities.append(_QUALITY_OF[code.lower()])
    return max(qualities, key=list(_QUALITIES).index)


def _readings(
    log: FileLog, block: _Entry, channel: Channel, numbers: dict[Element, int]
) -> Iterator[Reading]:
    has_words = block.content.find(".//readingQuality") is not None
    scale = 10.0 ** abs(channel.power)
    for element in block.content.iter("IntervalReading"):
        number, value = numbers[element], np.nan
        quality = _quality(log, element, channel.quality, number)
        text = element.findtext("value", "")
        if quality != "missing" and text.strip().lower() not in ("", "nan"):
            value = _number(log, "value", text, number)
        if has_words and not quality and value == 0:
            # Among readings that each have a quality, a zero with none was never read.
            value = np.nan
        period = next(element.iter("timePeriod"), element)
        duration = period.findtext("duration") or element.findtext("duration")
        yield Reading(
            number,
            int(_number(log, "start", period.findtext("start", ""), number)),
            int(_number(log, "duration", duration, number)) if duration else channel.length_s,
            value * scale if channel.power >= 0 else value / scale,
            quality or "actual",
        )


def read_channels(content: bytes, log: FileLog) -> list[list[Channel]]:
    """List each usage point's channels of electricity. A code that is not known is refused."""
    root = _root(content, log)
    entries = _entries(root)
    numbers = {element: number for number, element in enumerate(root.iter("IntervalReading"), 1)}
    points, meters, kinds = (
        entries.get(name, []) for name in ("UsagePoint", "MeterReading", "ReadingType")
    )
    by_point: dict[object, dict[object, Channel]] = {}
    for block in entries.get("IntervalBlock", []):
        if block.content.find(".//IntervalReading") is None:
            continue
        if block.text("unitOfMeasure") or block.text("secondsPerInterval"):
            channel = _described_channel(log, block)
            place: object = block.text("servicePointId")
            key: object = channel and (channel.unit, channel.length_s)
        else:
            meter = _linked([meter for meter in meters if meter.owns(block)], meters)
            linked = [kind for kind in kinds if meter and set(kind.own[:1]) & set(meter.related)]
            kind = _linked(linked, kinds)
            point = _linked([point for point in points if meter and point.owns(meter)], points)
            if not kind or (len(points) > 1 and not point):
                raise log.refusal(
                    "its readings are not linked to a unit and a meter. Download it again, as "
                    "CSV if you can."
                )
            channel, place, key = _typed_channel(log, point, kind), point, (kind, meter)
        if channel:
            channel = by_point.setdefault(place, {}).setdefault(key, channel)
            channel.readings += _readings(log, block, channel, numbers)
    return [list(channels.values()) for channels in by_point.values()]
