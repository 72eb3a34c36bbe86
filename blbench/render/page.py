"""Self-contained HTML pages: the template engine, number formats and embedded figures."""

import base64
import io
import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import jinja2

import blbench
from blbench.errors import counted
from blbench.text.labels import SIMULATED_CAUTION, SIMULATED_HEADING, labelled

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")
TRACK_COLOURS = dict(zip(("history", "day-of", "ex-post", "peers"), COLOURS, strict=False))
_STYLE: dict[Any, Any] = {
    # Dollar signs in a user's names are text, not mathematics.
    "text.parse_math": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-6, 9),
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
}


def number(value: Any, decimals: int = 1, signed: bool = False) -> str:
    """Format a number, with a dash for one that is missing."""
    try:
        rounded = round(float(value), decimals) + 0.0
    except TypeError:
        return "-"
    form = f",.{decimals}f" if abs(rounded) < 1e15 else ".1e"
    sign = "+" if signed else ""
    return f"{rounded:{sign}{form}}" if math.isfinite(rounded) else "-"


@contextmanager
def plot_style() -> Iterator[None]:
    """Draw and save figures inside this block."""
    import matplotlib
    from cycler import cycler

    style = {**_STYLE, "axes.prop_cycle": cycler(color=COLOURS)}
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


class Plot(NamedTuple):
    """What fills a figure, and its size. `figure_png(*plot)` renders it."""

    draw: Callable[["Figure"], object]
    size_in: tuple[float, float] = (8, 4)


def figure_png(draw: Callable[["Figure"], object], size_in: tuple[float, float] = (8, 4)) -> bytes:
    """Let `draw` fill a new figure, and return it as a PNG."""
    from matplotlib.figure import Figure

    with plot_style():
        figure = Figure(figsize=size_in)
        draw(figure)
    return png_of(figure)


def png_of(figure: "Figure", dpi: int = 130) -> bytes:
    """Render a figure that is drawn."""
    buffer = io.BytesIO()
    with plot_style():
        figure.savefig(buffer, format="png", dpi=dpi, metadata={"Software": None})
    return buffer.getvalue()


def small_png(png: bytes) -> bytes:
    """Shrink a chart of few colours to a third of its size."""
    from PIL import Image

    buffer = io.BytesIO()
    image = Image.open(io.BytesIO(png)).convert("RGB")
    image.quantize(64, Image.Quantize.MAXCOVERAGE).save(buffer, format="png")
    return buffer.getvalue()


def _data_url(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode()


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("blbench", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(number=number, counted=counted, data_url=_data_url, labelled=labelled)
    templates.globals.update(
        SIMULATED_HEADING=SIMULATED_HEADING, SIMULATED_CAUTION=SIMULATED_CAUTION
    )
    return templates


def render_page(template: str, title: str, simulated: bool = False, **values: Any) -> str:
    """Fill a template that extends base.html. All text is escaped."""
    page = _templates().get_template(template)
    return page.render(title=title, simulated=simulated, version=blbench.__version__, **values)
