"""A document built from plain parts, and typeset by typst."""

import json
import re
import tempfile
from collections.abc import Callable, Iterable, Sequence
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from blbench.render.page import plot_style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Control characters, and those that reverse the text that follows them.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_TEXT_WIDTH_IN = 6.7


def _plain(text: object) -> str:
    return _UNPRINTABLE.sub(" ", str(text))


class Document:
    """Parts in reading order. All text reaches typst as data, and never as markup."""

    def __init__(self, title: str, footer: str) -> None:
        self._title, self._footer = _plain(title), _plain(footer)
        self._parts: list[dict[str, Any]] = []
        self._figures: dict[str, tuple[Callable[[Figure], object], float]] = {}

    def heading(self, text: str, level: int = 1) -> None:
        self._parts.append({"kind": "heading", "text": _plain(text), "level": level})

    def text(
        self, text: str, kind: Literal["text", "note", "answer", "warning", "code"] = "text"
    ) -> None:
        self._parts.append({"kind": kind, "text": _plain(text)})

    def bullets(self, items: Iterable[str]) -> None:
        self._parts.append({"kind": "list", "items": list(map(_plain, items))})

    def contents(self) -> None:
        self._parts.append({"kind": "contents"})

    def table(
        self,
        header: Sequence[str],
        rows: Iterable[Sequence[object]],
        align: str,
        widths: Sequence[float] = (),
        longest_word: int = 24,
    ) -> None:
        """Add a table. `align` has "l" or "r" for each column.

        A width is a share of the spare room, or 0 to fit; by default the first column takes it.
        """
        self._parts.append(
            {
                "kind": "table",
                "header": list(map(_plain, header)),
                "rows": [list(map(_plain, row)) for row in rows],
                "align": list(align),
                "widths": list(widths) or [1] + [0] * (len(align) - 1),
                "longest": longest_word,
            }
        )

    def figure(self, draw: Callable[["Figure"], object], caption: str, height_in: float) -> None:
        file = f"figure-{len(self._figures)}.svg"
        self._figures[file] = (draw, height_in)
        self._parts.append({"kind": "figure", "file": file, "text": _plain(caption)})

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
