"""Turning docstrings and rows into Markdown."""

import inspect
import re
import textwrap

_SECTION = re.compile(r"^(Args|Attributes|Returns|Raises|Example):\n", re.MULTILINE)
_ENTRY = re.compile(r"^([\w*, ]+): (.*(?:\n {4}.*)*)", re.MULTILINE)


def sections(documented):
    """Split an object's own docstring at its headings. The text before them is under ""."""
    text, *rest = _SECTION.split(inspect.cleandoc(documented.__doc__ or ""))
    bodies = (textwrap.dedent(body).strip() for body in rest[1::2])
    return {"": text.strip(), **dict(zip(rest[::2], bodies, strict=True))}


def entries(section):
    """Read the `name: meaning` lines of a section. Several names may share one."""
    return {names: " ".join(meaning.split()) for names, meaning in _ENTRY.findall(section)}


def meanings(section):
    """Give each name of a section its meaning."""
    return {name: text for names, text in entries(section).items() for name in names.split(", ")}


def prose(text):
    """Keep flags and formulas from being read as dashes, tags or emphasis."""
    parts = re.split(r"(`[^`]*`)", text)
    for number in range(0, len(parts), 2):
        escaped = re.sub(r"([*<])", r"\\\1", parts[number])
        parts[number] = re.sub(r"(?<![\w-])--[a-z][\w-]*", r"`\g<0>`", escaped)
    return "".join(parts)


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    cells = ([" ".join(cell.split()).replace("|", r"\|") for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def names(items):
    return ", ".join(f"`{item}`" for item in items)


def block(language, text):
    return f"```{language}\n{text}\n```"


def link(heading):
    """Link to a heading of the same page, by the anchor that GitHub and MyST both give it."""
    anchor = re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
    return f"[`{heading}`](#{anchor})"
