"""Any series, written in any layout, unit and clock, reads back equal."""

import gzip
import io
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

# Each zone with its standard offset in hours, and the eves of its clock changes.
ZONES = {
    "America/New_York": (-5, ["2024-03-09", "2024-11-02"]),
    "Europe/London": (0, ["2024-03-30", "2024-10-26"]),
    "Europe/Dublin": (0, ["2023-03-25", "2023-10-28"]),
    "Australia/Sydney": (10, ["2024-10-05", "2024-04-06"]),
    "America/Santiago": (-4, ["2024-09-06", "2024-04-05"]),
    "America/Phoenix": (-7, ["2024-12-30"]),
}
PER_KW = {"W": 1000, "kW": 1, "MW": 0.001, "Wh": 1000, "kWh": 1, "MWh": 0.001}
SPELLINGS = ["%Y-%m-%d %H:%M:%S", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d %b %Y %H:%M"]


@dataclass
class Meter:
    zone: str
    minutes: int
    load_kw: pd.Series
    unit: str
    clock: str
    stamps: str
    spelling: str
    container: str

    def values(self, unit=None):
        unit = unit or self.unit
        return self.load_kw.to_numpy() * PER_KW[unit] * (self.minutes / 60 if "h" in unit else 1)

    def times(self, stamps=None, clock=None):
        moments = self.load_kw.index + pd.Timedelta(
            minutes=self.minutes * ((stamps or self.stamps) == "end")
        )
        standard = f"Etc/GMT{-ZONES[self.zone][0]:+}"
        return moments.tz_convert(
            {"utc": "UTC", "standard": standard}.get(clock or self.clock, self.zone)
        )

    def texts(self, stamps=None):
        return self.times(stamps).strftime(
            "%Y-%m-%dT%H:%M%z" if self.clock == "offsets" else self.spelling
        )

    @property
    def flags(self):
        return {"clock": self.clock} if self.clock in ("utc", "standard") else {}

    def saved(self, columns, header=True):
        frame, content = pd.DataFrame(columns), io.BytesIO()
        if self.container == "parquet" and header:
            frame.to_parquet(content)
        elif self.container == "xlsx":
            frame.to_excel(content, index=False, header=header, engine="xlsxwriter")
        else:
            separator, mark = {"german": ";,", "tsv": "\t."}.get(self.container, ",.")
            frame.to_csv(
                content,
                sep=separator,
                decimal=mark,
                index=False,
                header=header,
                float_format="%.12f",
            )
        return gzip.compress(content.getvalue()) if self.container == "gzip" else content.getvalue()


@st.composite
def meters(draw):
    zone = draw(st.sampled_from(list(ZONES)))
    minutes = draw(st.sampled_from([60, 30, 15, 5]))
    first = pd.Timestamp(draw(st.sampled_from(ZONES[zone][1])))
    edges = [day.tz_localize(zone) for day in (first, first + pd.Timedelta(days=3))]
    starts = pd.date_range(*edges, freq=f"{minutes}min", inclusive="left").tz_convert("UTC")
    random = np.random.default_rng(draw(st.integers(0, 2**16)))
    load_kw = random.integers(draw(st.sampled_from([1, -20])), 90, len(starts)) * 0.12
    load_kw[1:-1][random.random(len(starts) - 2) < draw(st.sampled_from([0, 0.05]))] = np.nan
    choices = list(PER_KW), ["local", "standard", "utc", "offsets"], ["start", "end"], SPELLINGS
    containers = ["csv", "german", "tsv", "gzip", "parquet", "xlsx"]
    picks = [draw(st.sampled_from(options)) for options in (*choices, containers)]
    return Meter(zone, minutes, pd.Series(load_kw, starts), *picks)


def long(m):
    return m.saved({"site": "007", m.stamps: m.texts(), m.unit: m.values()}), m.flags


def wide(m):
    columns = {"time": m.texts(), "007": m.values(), "other": 1.5}
    return m.saved(columns), m.flags | {"unit": m.unit, "stamps": m.stamps}


def headerless(m):
    content = m.saved({"a": m.texts(), "b": m.values()}, header=False)
    return content, m.flags | {"unit": m.unit, "stamps": m.stamps, "site": "007"}


def newest_first_with_both_ends(m):
    columns = {"from": m.texts("start"), "to": m.texts("end"), "meter": "007", m.unit: m.values()}
    return m.saved(pd.DataFrame(columns)[::-1].reset_index(drop=True)), m.flags


def row_for_each_day(m):
    m.clock = "local" if m.clock == "offsets" else m.clock
    starts = m.times("start")
    # Gaps can make a clock-change day look as if it were timed, not counted; that is refused.
    m.load_kw = m.load_kw.mask(m.load_kw.isna() & (starts.date != starts.date[0]), 1.2)
    # Periods are numbered from the day's first moment.
    moments = pd.date_range(starts[0] - pd.Timedelta(days=1), starts[-1], freq=f"{m.minutes}min")
    numbers = moments.to_series().groupby(moments.date).cumcount()[starts].to_numpy() + 1
    table = pd.Series(m.values(), [starts.strftime("%Y-%m-%d"), numbers]).unstack()
    table = table.reindex(columns=range(1, 1500 // m.minutes + 1)).add_prefix(f"{m.unit}_")
    return m.saved(table.rename_axis("date").reset_index().assign(site="007")), m.flags


def pge(m):
    starts, values = m.times("start", "local"), m.values("kWh")
    ends = starts.tz_localize(None) + pd.Timedelta(minutes=m.minutes - 1)
    columns = {
        "TYPE": "Electric usage",
        "DATE": starts.strftime("%Y-%m-%d"),
        "START TIME": starts.strftime("%H:%M"),
        "END TIME": ends.strftime("%H:%M"),
        "IMPORT (kWh)": values.clip(min=0),
        "EXPORT (kWh)": (-values).clip(min=0),
        "NOTES": "",
    }
    return m.saved(columns), {"site": "007"}


def sdge(m):
    starts, values = m.times("start", "local"), m.values("kWh")
    columns = {
        "Meter Number": "007",
        "Date": starts.strftime("%m/%d/%Y"),
        "Start Time": starts.strftime("%I:%M %p"),
    }
    return m.saved(
        columns | {"Duration": m.minutes, "Consumption": values, "Generation": 0, "Net": values}
    ), {}


def sce(m):
    periods = m.times("start", "local").strftime("%Y-%m-%d %H:%M:%S\u00a0to ") + m.times(
        "end", "local"
    ).strftime("%Y-%m-%d %H:%M:%S")
    m.container = "csv"
    columns = {
        "Energy consumption time period": periods,
        "Usage(Real energy in kilowatt-hours)": m.values("kWh"),
    }
    return b"Energy Usage Information\n\n" + m.saved(columns), {"site": "007"}


def enedis(m):
    m.container = "german"
    columns = {
        "Horodate": [time.isoformat() for time in m.times("end", "local")],
        "Valeur": m.values("W"),
    }
    return b"Identifiant PRM;Unite\n1;W\n" + m.saved(columns), {"site": "007"}


def green_button(m):
    readings = "".join(
        f"<IntervalReading><timePeriod><duration>{60 * m.minutes}</duration>"
        f"<start>{start.timestamp():.0f}</start></timePeriod><value>{wh:.0f}</value>"
        "</IntervalReading>"
        for start, wh in zip(m.load_kw.index, m.values("Wh"), strict=True)
        if not np.isnan(wh)
    )
    contents = (
        "<ReadingType><uom>72</uom></ReadingType>",
        f"<IntervalBlock>{readings}</IntervalBlock>",
    )
    entries = "".join(f"<entry><content>{content}</content></entry>" for content in contents)
    return f"<feed>{entries}</feed>", {"site": "007"}


def nem12(m):
    kwh = pd.Series(m.values("kWh"), m.load_kw.index.tz_convert("Etc/GMT-10"))
    days = kwh.index[0].floor("D"), kwh.index[-1].floor("D") + pd.Timedelta(days=1)
    kwh = kwh.reindex(pd.date_range(*days, freq=f"{m.minutes}min", inclusive="left"))
    lines = ["100,NEM12,1,A,B", f"200,007,E1,1,E1,N1,M,kWh,{m.minutes},"]
    for day, values in kwh.groupby(kwh.index.date):
        lines.append(f"300,{day:%Y%m%d},{','.join(map(str, values.fillna(0)))},V,,,,")
        lines += [f"400,{n + 1},{n + 1},N,," for n in np.flatnonzero(values.isna())]
    return "\n".join([*lines, "900"]), {}


GENERAL = [long, wide, headerless, newest_first_with_both_ends, row_for_each_day]


def assert_round_trip(imported, meter, layout):
    content, flags = layout(meter)
    result, expected_kw = imported(content, meter.zone, **flags), meter.load_kw.dropna()
    assert result.dataset.info.interval_minutes == meter.minutes
    assert list(result.kw("007").index) == list(expected_kw.index)
    np.testing.assert_allclose(result.kw("007"), expected_kw, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("layout", GENERAL)
@settings(max_examples=10)
@given(meter=meters())
def test_general_tables(imported, layout, meter):
    assert_round_trip(imported, meter, layout)


@pytest.mark.parametrize("layout", [pge, sdge, sce, enedis, green_button, nem12])
@settings(max_examples=3)
@given(meter=meters())
def test_utilities_layouts(imported, layout, meter):
    assert_round_trip(imported, meter, layout)
