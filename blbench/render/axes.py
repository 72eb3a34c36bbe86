"""Parts that many figures share."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def legend(figure: "Figure") -> None:
    """Put one legend above all the panels, of everything that was drawn with a `gid`.

    Labels would not do: matplotlib hides one that starts with "_", as a user's name may.
    """
    named = {
        str(artist.get_gid()): artist
        for axes in figure.axes
        for artist in axes.get_children()
        if artist.get_gid()
    }
    figure.legend(named.values(), named, loc="outside upper center", ncols=min(len(named), 4))


def date_axis(axes: "Axes", most_ticks: int = 7, show_offset: bool = True) -> None:
    """Label the x axis with a few short dates. The offset is the year or month in the corner."""
    import matplotlib.dates

    dates: Any = matplotlib.dates
    locator = dates.AutoDateLocator(minticks=3, maxticks=most_ticks)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, show_offset=show_offset))
