"""Nothing that a method does to its case reaches another case, or the load that is scored."""

import copy
import pickle
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace

import numpy as np
import pytest

import blbench
from blbench.method.needs import NEEDS
from blbench.method.sealed_event import SealedEvent
from tests.support import case, frames, site_days

PARTS = frames(sites=3, first="2023-06-01")
PARTS["weather"]["dew_point_c"] = PARTS["weather"]["temp_c"] - 5
DAY = 40
READINGS = {
    name: lambda case, name=name: getattr(case, name)
    for name, member in vars(blbench.Case).items()
    if isinstance(member, property) and name not in ("rng", "peers")
} | {
    "last_days": lambda case: case.past[-3:],
    "masked_days": lambda case: case.history[case.history.admissible],
    "peers": lambda case: case.peers.load_kw(case.past.dates),
    "intervals_before": lambda case: case.intervals_before(2),
    "intervals_after": lambda case: case.intervals_after(0, 2),
    "load_kw_at": lambda case: case.load_kw_at(np.arange(-24, 24)),
}


def plain(value):
    """A value as text that changes when any number in it does."""
    if isinstance(value, blbench.Days):
        return repr([plain(getattr(value, field.name)) for field in fields(value)])
    if isinstance(value, Mapping):
        return repr({name: plain(array) for name, array in value.items()})
    return repr(value.tolist() if isinstance(value, np.ndarray) else value)


def spoil(value):
    """Overwrite all that a value holds, and any array that it is a view of."""
    if isinstance(value, blbench.Days):
        for field in fields(value):
            spoil(getattr(value, field.name))
    elif isinstance(value, Mapping):
        for array in value.values():
            spoil(array)
    elif isinstance(value, np.ndarray):
        spoil(value.base)
        value.setflags(write=True)
        value.view(np.uint8)[...] ^= 1
    elif hasattr(value, "attributes"):
        value.attributes["zone"] = "spoiled"


class Spoiler(blbench.Method):
    needs = frozenset(NEEDS)

    def predict(self, case):
        for read in READINGS.values():
            spoil(read(case))
        return np.zeros(24)


def event_of(record, start=12, stop=18, **options):
    return SealedEvent(record, DAY * 24 + start, DAY * 24 + stop, **options)


def test_a_method_that_overwrites_its_whole_case_changes_nothing_else():
    record = site_days(PARTS).record
    event = event_of(record)

    def all_seen():
        cases = [event.case(NEEDS, DAY), event_of(record).case(NEEDS, DAY + 1)]
        seen = [plain(read(case)) for case in cases for read in READINGS.values()]
        return seen + [plain(value) for value in vars(record).values()]

    before = all_seen()
    event.baseline(blbench.Adjusted(Spoiler(), blbench.Adjustment()), "spoiler", DAY)
    assert all_seen() == before


def test_a_routine_that_ignores_the_read_only_flag_reaches_only_its_own_case():
    event = event_of(site_days(PARTS).record)
    own, before_kw = event.case((), DAY), event.case((), DAY).past.load_kw.copy()
    own.past.load_kw.setflags(write=True)
    np.add.at(own.past.load_kw[-1], [13], 1000.0)
    assert own.past[-1:].load_kw[0, 13] == before_kw[-1, 13] + 1000
    np.testing.assert_array_equal(event.case((), DAY).past.load_kw, before_kw)


def test_a_returned_array_may_be_reused():
    buffer_kw = np.ones(24)

    class Reuses(blbench.Method):
        def predict(self, case):
            return blbench.Baseline(buffer_kw, quantiles_kw={0.5: buffer_kw})

    result = event_of(site_days(PARTS).record).baseline(Reuses(), "reuses", DAY)
    buffer_kw[:] = 9
    assert result.load_kw.max() == result.quantiles_kw[0.5].max() == 1


def test_days_can_be_copied_pickled_and_replaced():
    past = case(PARTS, "2023-07-11").past
    last = past[-2:]
    assert len(pickle.dumps(last)) < 2000
    for twin in (pickle.loads(pickle.dumps(last)), copy.deepcopy(last), replace(last)):
        assert len(twin) == 2
        np.testing.assert_array_equal(twin[-1:].load_kw, past.load_kw[-1:])
        np.testing.assert_array_equal(
            twin[-1:].weather["dew_point_c"], past.weather["dew_point_c"][-1:]
        )


CALLS = []


@dataclass(frozen=True)
class Reads(blbench.Method):
    """Answers with a number that depends on all of one reading."""

    reading: str
    needs = frozenset(NEEDS)

    def predict(self, case):
        CALLS.append(self.reading)
        return np.full(24, hash(plain(READINGS[self.reading](case))) % 10**9)


@pytest.mark.parametrize("reading", READINGS)
def test_a_shared_cache_never_changes_a_prediction(reading):
    record, method, cache = site_days(PARTS).record, Reads(reading), {}
    for hours in ((12, 18), (9, 11), (22, 27), (20, 30), (20, 50), (-3, 4)):
        for day in (DAY - 1, DAY, DAY + 1):
            shared = event_of(record, *hours, cache=cache).baseline(method, "m", day)
            apart = event_of(record, *hours).baseline(method, "m", day)
            assert shared.load_kw[0] == apart.load_kw[0], (hours, day)


def test_a_method_that_ignores_the_window_is_called_once_a_day():
    record, method, cache = site_days(PARTS).record, Reads("season"), {}
    CALLS.clear()
    for start in range(3, 20):
        adjusted = blbench.Adjusted(method, blbench.Adjustment())
        event_of(record, start, start + 2, cache=cache).baseline(adjusted, "m", DAY)
    assert CALLS == ["season"]
