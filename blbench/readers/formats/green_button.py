"""Green Button feeds: from all the channels of a usage point to its import and export."""

import re
from collections import defaultdict

import numpy as np
import pandas as pd

from blbench.data.arrays import Bools, Floats
from blbench.data.calendar import DAY_S
from blbench.readers.arrays import Ints
from blbench.readers.contract import Document, frame_table
from blbench.readers.formats.espi import Channel, read_channels
from blbench.readers.load import register
from blbench.readers.log import FileLog
from blbench.readers.tables.table import Facts, Table
from blbench.readers.times.lengths import lengths_from_steps, usual_step_s
from blbench.readers.units import is_energy


def _is_register(channel: Channel, values: Floats, log: FileLog) -> bool:
    """Decide from values in time order as well as the label, which many utilities get wrong."""
    values = np.trim_zeros(values[~np.isnan(values)], "f")
    live = values[values != 0]
    steps = np.diff(live)
    # A register does not keep returning to zero, as a meter that seldom exports does.
    if not is_energy(channel.unit) or len(live) < 3 or len(live) < 0.8 * len(values):
        return False
    if channel.is_total is None:
        rising = len(live) > 24 and (steps >= 0).all() and len(np.unique(steps)) > 5
        log.warn("Channels whose values only rise, read as registers: {n}.", int(rising))
        return bool(rising)
    if not channel.is_total:
        return False
    # A net register runs both ways, but by very little beside what it has counted.
    movement = np.abs(steps).mean() / np.abs(live).mean()
    if (steps < 0).sum() <= (len(steps) + 12) // 20 or (channel.flow == "net" and movement < 0.005):
        return True
    log.warn(
        "Channels that are labelled as registers but often fall, read as each interval's own "
        "energy: {n}. Compare the total with a bill.",
        int(movement < 0.05),
    )
    return False


def _net_differences(time_s: Ints, counts: Floats, length_s: Ints) -> Floats:
    """Difference a net register, whose falls are exports unless they dwarf every usual step."""
    energy = np.append(np.diff(counts), np.nan)
    energy[np.abs(energy) > 100 * np.nanquantile(np.abs(energy), 0.9)] = np.nan
    energy[:-1][np.diff(time_s) != length_s[:-1]] = np.nan
    return np.asarray(np.round(energy, 9))


def _intervals(channel: Channel, log: FileLog) -> tuple[pd.DataFrame, bool]:
    """Give a channel's intervals in time order, and say whether they come from a register."""
    frame = pd.DataFrame(channel.readings).assign(unit=channel.unit)
    frame["end_s"] = frame["start_s"] + frame["length_s"]
    frame = frame.sort_values("end_s", kind="stable")
    counts = frame.dropna(subset="value").drop_duplicates(["end_s", "value"])
    if not _is_register(channel, counts["value"].to_numpy(), log):
        return frame.drop(columns="end_s"), False
    # A register's count is that at the end of its period.
    time_s = counts["end_s"].to_numpy()
    if (repeated := np.flatnonzero(np.diff(time_s) == 0)).size:
        raise log.refusal(
            "a register has two counts for one time. Download it again.",
            counts["number"].iloc[repeated[0] + 1],
        )
    length_s = lengths_from_steps(time_s, False, usual_step_s(time_s) or 0)
    if channel.flow == "net":
        energy = _net_differences(time_s, counts["value"].to_numpy(), length_s)
    else:
        energy = register.differences(log, time_s, counts["value"].to_numpy(), length_s)
    counts = counts.assign(start_s=time_s, length_s=length_s, value=energy)
    return counts.drop(columns="end_s").dropna(subset="value"), True


def _overlaps(frame: pd.DataFrame, other: pd.DataFrame) -> Bools:
    """Mark the intervals that share some time with a value of `other`."""
    other = other.dropna(subset="value").sort_values("start_s")
    reach_s = np.maximum.accumulate(np.append(0, other["start_s"] + other["length_s"]))
    begun = np.searchsorted(other["start_s"], frame["start_s"] + frame["length_s"])
    return np.asarray(reach_s[begun] > frame["start_s"].to_numpy())


def _joined(series: list[tuple[str, pd.DataFrame]], log: FileLog) -> pd.DataFrame:
    """Join series of one kind. Phases and tariff bands add up, and others follow one another."""
    if len(series) == 1:
        return series[0][1]
    frame = pd.concat([frame.assign(part=part, series=n) for n, (part, frame) in enumerate(series)])
    distinct = frame.drop_duplicates(["part", "start_s", "value"]).dropna(subset="value")
    rivals = distinct.groupby(["part", "start_s"])["series"].nunique() > 1
    if rivals.mean() > 0.25:
        raise log.refusal(
            "two of a meter's series give different values for the same times, and nothing says "
            "whether they add up. Download each alone, or as CSV."
        )
    if frame["part"].nunique() > 1:
        frame = frame.drop_duplicates(["part", "start_s", "length_s"], keep="last")
        by_time = frame.groupby(["start_s", "length_s"], as_index=False)
        summed = by_time.agg({"number": "first", "unit": "first", "quality": "max", "value": "sum"})
        # Only one tariff band runs at a time, but every phase must be there.
        phases = {part for part, _ in series if "phase" in part}
        summed.loc[by_time["value"].count()["value"] < max(len(phases), 1), "value"] = np.nan
        log.note("The phases or tariff bands of a meter are added up.")
        return summed
    return frame.drop(columns=["part", "series"])


def _one_flow(channels: list[Channel], log: FileLog) -> pd.DataFrame | None:
    """Take each time from the best channel that has it: whole, not a register, finest."""
    by_rank = defaultdict(list)
    for channel in channels:
        frame, is_register = _intervals(channel, log)
        for length_s, rows in frame.groupby("length_s"):
            rank = length_s > 3600, bool(channel.part), is_register, length_s
            by_rank[rank].append((channel.part, rows))
    kept = None
    for rank in sorted(by_rank):
        is_long, _, is_register, _ = rank
        frame = _joined(by_rank[rank], log)
        if kept is not None:
            repeats = _overlaps(frame, kept)
            log.note("Readings that repeat another channel's energy, left out: {n}.", repeats.sum())
            frame = frame[~repeats]
            # A register may be read a little beyond the intervals, which is no change of meter.
            if is_register and repeats.any() and frame["length_s"].sum() < DAY_S:
                continue
        if is_register and not is_long:
            log.note("The values are a register's, and were differenced.")
        kept = frame if kept is None else pd.concat([kept, frame])
    return kept


def _without_bills(flows: dict[str, pd.DataFrame], log: FileLog) -> dict[str, pd.DataFrame]:
    """Leave out daily and monthly totals, unless there is nothing else."""
    short = {flow: frame[frame["length_s"] <= 3600] for flow, frame in flows.items()}
    short = {flow: frame for flow, frame in short.items() if len(frame)}
    if not short:
        return flows
    for flow, frame in flows.items():
        if flow != "net" or "export" not in short:
            log.warn(
                f"Readings of {flow} longer than an hour, for times that have no shorter ones, "
                "left out: {n}.",
                (frame["length_s"] > 3600).sum(),
            )
    return short


def _zeros(frame: pd.DataFrame) -> pd.DataFrame:
    return (
        frame.dropna(subset="value").drop_duplicates("start_s").assign(value=0.0, quality="actual")
    )


def _fill_idle(flows: dict[str, pd.DataFrame], log: FileLog) -> None:
    """A direction that never reports a zero is idle where only the other has a reading."""
    for flow, other in (("export", "import"), ("import", "export")):
        own, theirs = flows[flow], flows[other]
        if flow == "import":
            within = theirs["start_s"].between(own["start_s"].min(), own["start_s"].max())
            theirs = theirs[within & (theirs["value"] != 0)]
        absent = ~_overlaps(theirs, own.assign(value=0.0))
        # A few absent readings are a fault of the meter, and stay gaps.
        if not (own["value"] == 0).any() and 4 * absent.sum() > len(absent):
            idle = _zeros(theirs[absent])
            text = f"Times with no reading of {flow} beside one of {other}, taken as 0: {{n}}."
            log.note(text, len(idle))
            flows[flow] = pd.concat([own, idle])


def _with_net(flows: dict[str, pd.DataFrame], net: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Take net energy wherever import and export are not both given. It counts as import."""
    if len(flows) == 2:
        net = net[~(_overlaps(net, flows["import"]) & _overlaps(net, flows["export"]))]
    flows = {flow: frame[~_overlaps(frame, net)] for flow, frame in flows.items()}
    flows["import"] = pd.concat([flows.get("import"), net])
    if "export" in flows:
        flows["export"] = pd.concat([flows["export"], _zeros(net)])
    return flows


def _point_frame(channels: list[Channel], log: FileLog) -> pd.DataFrame | None:
    """Give a usage point's rows of import and export."""
    channels = [c for c in channels if is_energy(c.unit)] or channels
    wanted = [c for c in channels if c.flow and (is_energy(c.unit) or not c.is_peak)]
    if len(wanted) < len(channels) and all(channel.flow == "export" for channel in wanted):
        raise log.refusal(
            "a meter has only peaks of demand, or a flowDirection that is not forward, reverse or "
            "net, so its load is not known. Download its interval energy, as CSV if you can."
        )
    found = {
        flow: _one_flow([channel for channel in wanted if channel.flow == flow], log)
        for flow in ("import", "export", "net")
    }
    flows = _without_bills({flow: rows for flow, rows in found.items() if rows is not None}, log)
    if "net" in flows:
        net = flows.pop("net")
        flows = _with_net(flows, net)
    elif len(flows) == 2:
        _fill_idle(flows, log)
    frames = [rows.assign(direction=flow) for flow, rows in flows.items()]
    return (
        pd.concat(frames).sort_values(["direction", "start_s"], kind="stable") if frames else None
    )


class GreenButton(Document):
    """Sites are numbered, since a feed's titles and links hold addresses and accounts.

    A feed may give the same energy several times, and each time is taken once. Intervals come
    before a register, shorter intervals before longer, and a total before its phases or tariff
    bands. Demand is used only if there is no energy, and never if it is a peak. Daily and monthly
    totals are left out. Net energy is used wherever import and export are not both given.

    Many utilities label interval energy as a register, so a register's values must also rise. Its
    count belongs to the end of its period. A direction that never reports a zero, and lacks over
    a quarter of the other's times, is taken to be idle then. Any other absent reading is a gap,
    as is a zero of Duke Energy's that alone has no quality. Questionable readings are kept, with
    a warning. A code that is not understood stops the import.
    """

    def recognises(self, head: str) -> bool:
        return head.lstrip().startswith("<") and bool(
            re.search(r"espi|<(\w+:)?feed\b|<!ENTITY", head)
        )

    def table(self, content: bytes, name: str, log: FileLog) -> Table:
        found = (_point_frame(channels, log) for channels in read_channels(content, log))
        points = [frame for frame in found if frame is not None]
        if not points:
            raise log.no_readings(
                "it has the layout of Green Button, but no readings of electricity."
            )
        rows = pd.concat([frame.assign(site=f"{name}-{n}") for n, frame in enumerate(points, 1)])
        log.warn(
            "Readings that the utility marks as questionable or as not metered, and kept: {n}.",
            (rows["quality"] == "doubtful").sum(),
        )
        log.note("Only electricity is read from the feed: no other fuel, cost or summary.")
        frame = rows[["direction", "value", "unit", "site"]].reset_index(drop=True)
        frame["start"] = pd.to_datetime(rows["start_s"].to_numpy("datetime64[s]"), utc=True)
        frame["duration (seconds)"] = rows["length_s"].to_numpy()
        frame["quality"] = np.where(rows["quality"] == "estimated", "estimated", "actual")
        if len(points) == 1:
            del frame["site"]
        table = frame_table(frame, name, log, Facts("Green Button", readings="interval"))
        table.lines = rows["number"].to_numpy()
        return table
