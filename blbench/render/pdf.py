"""A document built from plain parts, and typeset by typst."""

import json
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from blbench.render.page import plot_style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Control characters, and those that reverse the text that follows them.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_TEXT_WIDTH_IN = 6.7


def _all_plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return list(map(_all_plain, value))
    return _UNPRINTABLE.sub(" ", value) if isinstance(value, str) else value


class Document:
    """Parts in reading order. All text reaches typst as data, and never as markup."""

    def __init__(self, title: str, footer: str) -> None:
        self._title, self._footer = _all_plain([title, footer])
        self._parts: list[dict[str, Any]] = []
        self._figures: dict[str, tuple[Callable[[Figure], object], float]] = {}
        self._tables = 0

    def _add(self, kind: str, **content: Any) -> None:
        self._parts.append({"kind": kind} | {key: _all_plain(one) for key, one in content.items()})

    def cover(self, kicker: str, facts: Mapping[str, str], notices: Sequence[str]) -> None:
        """Add a page with the title, some facts, any notices and the contents."""
        self._add("cover", kicker=kicker, facts=list(facts.items()), notices=list(notices))

    @contextmanager
    def group(self, kind: Literal["page", "appendices"]) -> Iterator[None]:
        """Fit the block's parts on one page, or letter its headings as appendices."""
        outer, self._parts = self._parts, []
        yield
        self._parts = [*outer, {"kind": kind, "parts": self._parts}]

    def heading(self, text: str, level: int = 1) -> None:
        self._add("heading", text=text, level=level)

    def text(
        self, text: str, kind: Literal["text", "note", "answer", "warning", "code"] = "text"
    ) -> None:
        self._add(kind, text=text)

    def lead(self, label: str, text: str = "") -> None:
        """Add a paragraph that starts with a bold label."""
        self._add("lead", label=label, text=text)

    def bullets(self, items: Iterable[str]) -> None:
        self._add("list", items=list(items))

    def clauses(self, items: Iterable[tuple[str, str]]) -> None:
        """Add lettered clauses, each with its name."""
        self._add("clauses", items=list(items))

    def table(
        self,
        caption: str,
        header: Sequence[str],
        rows: Iterable[Sequence[object]],
        align: str,
        widths: Sequence[float] = (),
        longest_word: int = 24,
    ) -> None:
        """Add a numbered table. `align` has "r" for each column of numbers.

        A width is a share of the spare room, or 0 to fit; by default the first column takes it.
        """
        self._tables += 1
        self._add(
            "table",
            label=f"Table {self._tables}.",
            text=caption,
            header=list(header),
            rows=[list(map(str, row)) for row in rows],
            align=list(align),
            widths=list(widths) or [1] + [0] * (len(align) - 1),
            longest=longest_word,
        )

    def figure(self, draw: Callable[["Figure"], object], caption: str, height_in: float) -> None:
        """Add a numbered figure."""
        file = f"figure-{len(self._figures)}.svg"
        self._figures[file] = (draw, height_in)
        self._add("figure", file=file, label=f"Figure {len(self._figures)}.", text=caption)

    def pdf(self, paper: str) -> bytes:
        """Typeset the document on "a4" or "us-letter" paper."""
        import typst
        from matplotlib.figure import Figure

        content = {"title": self._title, "footer": self._footer, "paper": paper}
        template = resources.files("blbench.render") / "document.typ"
        with tempfile.TemporaryDirectory(prefix="blbench-pdf-") as scratch, plot_style():
            folder = Path(scratch)
            for file, (draw, height_in) in self._figures.items():
                draw(figure := Figure(figsize=(_TEXT_WIDTH_IN, height_in)))
                figure.savefig(folder / file, metadata={"Date": None})
            (folder / "filing.json").write_text(json.dumps(content | {"parts": self._parts}))
            (folder / "filing.typ").write_bytes(template.read_bytes())
            return bytes(typst.compile(str(folder / "filing.typ"), root=scratch))
