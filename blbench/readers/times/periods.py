"""Days whose readings are counted off: hour 25 in autumn, and only 23 hours in spring."""

import numpy as np

from blbench.data.arrays import Bools, Floats
from blbench.data.calendar import DAY_S
from blbench.readers.arrays import Ints
from blbench.readers.log import FileLog
from blbench.readers.times.clock import Placing
from blbench.readers.times.stamps import UNSET, Stamps, wall_text
from blbench.readers.times.zones import changes_around


def _change_days(zone: str | None, days: Ints) -> dict[int, tuple[int, int, int]]:
    """Map each local day on which the clock changes to that moment and the offsets around it."""
    if zone is None:
        return {}
    time_s, offset_s = changes_around(zone, days.astype(np.int64) * DAY_S)
    changes = zip(time_s.tolist(), offset_s.tolist(), offset_s[1:].tolist(), strict=False)
    return {(at_s + min(old, new)) // DAY_S: (at_s, old, new) for at_s, old, new in changes}


def day_lengths_s(zone: str | None, days: Ints) -> Ints:
    """How long each day is on a zone's clock, or on one that never changes (None)."""
    lengths_s = np.full(len(days), DAY_S)
    for day, (_, before_s, after_s) in _change_days(zone, days).items():
        lengths_s[days == day] += before_s - after_s
    return lengths_s


def _is_packed(log: FileLog, end_s: Ints, values: Floats, skipped_s: int, shift_s: int) -> bool:
    """Tell whether a short day fills the hour that was skipped and leaves its last one empty."""
    filled, last_hour = ~np.isnan(values), end_s > DAY_S - shift_s
    if (values[~last_hour] != 0).all():
        filled &= values != 0
    if filled[last_hour].any() or not filled[end_s > DAY_S - 2 * shift_s].any():
        return False
    # The interval that ends as the clock jumps may be labelled 02:00 or 03:00.
    since_s = end_s[filled] - skipped_s
    early_s = since_s[(since_s >= 0) & (since_s < shift_s)]
    if ((since_s > 0) & (since_s <= shift_s)).any() and (len(early_s) or not skipped_s):
        return True
    log.warn(
        "The short spring day lacks its last hour as well as the skipped one. It is read by the "
        "clock; if its readings are counted off from midnight, most are an hour early."
    )
    return False


def place_counted_days(placing: Placing, stamps: Stamps, step_s: int, hour_25: str | None) -> Bools:
    """Give such days' stamps their offsets, in place. The result marks the rows to keep."""
    end_s = stamps.second + (0 if placing.ends else step_s)
    keep, log = end_s <= DAY_S, placing.log
    zone = placing.clock.zone(placing.site_zone)
    for day, (at_s, before_s, after_s) in _change_days(zone, stamps.day).items():
        rows = np.flatnonzero((stamps.day == day) & (stamps.offset_s == UNSET))
        change_s, shift_s = at_s + before_s - day * DAY_S, after_s - before_s
        beyond = rows[(end_s[rows] > DAY_S) & ~np.isnan(placing.values[rows])]
        if shift_s > 0 and _is_packed(log, end_s[rows], placing.values[rows], change_s, shift_s):
            stamps.offset_s[rows], keep[rows] = before_s, end_s[rows] <= DAY_S - shift_s
            log.note("The short spring day's readings are counted off from midnight.")
        elif shift_s < 0 and len(beyond):
            stamps.offset_s[rows], keep[beyond] = before_s, True
            listed_early = beyond[0] > rows[0] and end_s[beyond[0] - 1] == change_s
            if hour_25 == "repeat" or (listed_early and not hour_25):
                stamps.offset_s[rows[end_s[rows] > change_s]] = after_s
                stamps.offset_s[beyond] = before_s + DAY_S - change_s
                log.note("Hour 25 of the long autumn day is read as the repeated hour.")
            else:
                log.note(
                    "Hour 25 of the long autumn day is read as its last hour (if it is the "
                    "repeated one, give --hour-25 repeat)."
                )
    if len(stray := np.flatnonzero(~keep & (np.nan_to_num(placing.values) != 0))):
        raise log.refusal(
            f"{wall_text(int(stamps.day[stray[0]]) * DAY_S)[:10]} has a reading beyond 24:00, but "
            f"that day has 24 hours on {zone or placing.clock}. Check --timezone, --clock and "
            "--stamps.",
            placing.lines[stray[0]],
        )
    return keep
