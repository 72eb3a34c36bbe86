"""How far a filing can be checked when another version of blbench made it."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from blbench.analyses.filing.evidence import Options

LIMITS = (
    "blbench {} made this filing, and versions differ in wording and in how they work out "
    "intervals. Its cases, estimates and pass rates were recomputed. Its intervals, p-values, "
    "verdicts and size of bias were checked only between filing.json and the workbook, and the PDF "
    "only by its hash."
)
_SHEETS = {
    "differences": "Differences",
    "acceptance": "Acceptance",
    "sensitivity": "Sensitivity",
    "exposure": "Gaming",
}
# The other sheets are checked against the record, which is itself recomputed.
_RECOMPUTED = ("Sites", "Cases", "Acceptance by site")
# The first release gave the size of the median bias, not the median of the sizes.
_REDEFINED = "bias_size_pct"
_HEADER_ROW = 4
_BY_VERSION = re.compile(r"(^|_)(low|high|p_value|verdict|rule)$")
# The columns that tell a table's rows apart.
_KEYS = ("measure", "test", "varied", "window", "proxy_share", "method", "scenario", "site", "day")
_Rows = list[dict[str, Any]]
_Sheets = Mapping[str, Mapping[str, Any]]


def options_in(commands: Sequence[str]) -> Options:
    """Read a filing's options from its commands, which is all that the first release kept."""

    def given(flag: str) -> list[str]:
        return re.findall(rf"--{flag}[= ]([\d:.e-]+)", " ".join(commands))

    sample = given("sample-sites")
    return Options.model_validate(
        {
            "windows": given("also-window") or None,
            "proxy_shares": given("also-proxy-share") or None,
            "sample_sites": sample[0] if sample else None,
        }
    )


def _rows(cells: Mapping[str, Any]) -> _Rows:
    by_row: dict[int, dict[str, Any]] = {}
    for name, value in cells.items():
        if place := re.fullmatch(r"([A-Z]+)(\d+)", name):
            by_row.setdefault(int(place[2]), {})[place[1]] = value
    header = by_row.get(_HEADER_ROW, {})
    below = (row for number, row in sorted(by_row.items()) if number > _HEADER_ROW)
    return [{label: row.get(column) for column, label in header.items()} for row in below]


def against_workbook(record: Mapping[str, Any], sheets: _Sheets) -> Iterator[str]:
    """Name the record's figures that its own workbook, which is hashed, gives otherwise."""
    for key, sheet in _SHEETS.items():
        stored, shown = record.get(key) or [], _rows(sheets.get(sheet, {}))
        if len(stored) != len(shown):
            yield f"{key} has {len(stored)} rows, and the workbook {len(shown)}"
        for number, (row, other) in enumerate(zip(stored, shown, strict=False), 1):
            for column, value in row.items():
                there = other.get(column)
                if isinstance(value, int | float) and isinstance(there, int | float):
                    same = math.isclose(value, there, rel_tol=1e-9, abs_tol=1e-9)
                else:
                    same = column == "measure" or (value or None) == (there or None)
                if not same:
                    yield f"{key} row {number} {column} is {value}, but {there} in the workbook"
    said = str(sheets.get("Summary", {}).get("B7"))
    phrases = {"better": "is more", "worse": "is less", "not-proven": "not shown", "unfit": "unfit"}
    if phrases.get(str(record.get("verdict")), "?") not in said:
        yield f"its verdict is {record.get('verdict')}, but the workbook says: {said}"


def _lasting(stored: _Rows, fresh: _Rows) -> tuple[dict[str, Any], dict[str, Any]]:
    """Key both tables by row, and keep the stored rows and columns that every version gives."""

    def keyed(rows: _Rows) -> dict[str, dict[str, Any]]:
        return {" ".join(str(row[key]) for key in _KEYS if key in row): row for row in rows}

    then, now = keyed(stored), keyed(fresh)
    then.pop(_REDEFINED, None)
    columns = [name for name in (stored[0] if stored else ()) if not _BY_VERSION.search(name)]
    return (
        {key: {name: row.get(name) for name in columns} for key, row in then.items()},
        {key: {name: now.get(key, {}).get(name) for name in columns} for key in then},
    )


def lasting_figures(
    stored: Mapping[str, Any], fresh: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The parts of two records that do not depend on the version."""
    then, now = ({"protocol_hash": one["protocol_hash"]} for one in (stored, fresh))
    for key in _SHEETS:
        then[key], now[key] = _lasting(stored.get(key) or [], fresh[key])
    return then, now


def lasting_cells(stored: _Sheets, fresh: _Sheets) -> tuple[dict[str, Any], dict[str, Any]]:
    """The parts of two workbooks that do not depend on the version."""
    then, now = dict[str, Any](), dict[str, Any]()
    for name in _RECOMPUTED:
        then[name], now[name] = _lasting(*(_rows(one.get(name, {})) for one in (stored, fresh)))
    return then, now
