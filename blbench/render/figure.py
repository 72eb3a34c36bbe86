"""The figure that users are handed. Importing this imports Matplotlib."""

from matplotlib.figure import Figure

from blbench.render.page import png_of


class NotebookFigure(Figure):
    """A figure that Jupyter shows, though pyplot has never been used."""

    def _repr_png_(self) -> bytes:
        return png_of(self, dpi=100)
