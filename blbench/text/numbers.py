"""Numbers as spreadsheets write them, with either decimal mark."""

import re

from blbench.text.times import tidy

# Each decimal mark, with the mark of thousands that goes with it.
MARKS = {"point": (".", ","), "comma": (",", ".")}


def plain_pattern(mark: str) -> str:
    """A pattern for a number that has no thousands, brackets or unit."""
    decimal = f"[{MARKS[mark][0]}]"
    return rf"^[-+]?(\d+{decimal}?\d*|{decimal}\d+)([eE][-+]?\d+)?$"


def parse_number(text: str, mark: str) -> float | None:
    """Read 1,234.5, (12) or 12- with the decimal mark "point" or "comma". None is no number."""
    decimal, thousands = MARKS[mark]
    text, gap = tidy(text), f"[{thousands} '\u2019]"
    if found := re.fullmatch(r"\((.+)\)|(.+)-", text):
        text = "-" + (found[1] or found[2])
    grouped = rf"[-+]?[1-9]\d{{0,2}}({gap}\d{{3}})+([{decimal}]\d*)?([eE][-+]?\d+)?"
    # In 1,000e3 the comma is a decimal mark, since no program groups thousands before an exponent.
    if re.fullmatch(grouped, text) and not re.search(rf"[{thousands}]\d{{3}}[eE]", text):
        text = re.sub(gap, "", text)
    return float(text.replace(decimal, ".")) if re.match(plain_pattern(mark), text) else None
