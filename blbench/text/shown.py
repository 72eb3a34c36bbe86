"""The base of every result that shows itself in a notebook.

    class Sweep(Shown):
        _view = "blbench.analyses.sweep.page:sweep_view"

    def sweep_view(sweep: Sweep) -> View:
        plots = {"frontier": Plot(partial(draw_frontier, sweep), (8, 4))}
        return View.of("Rules searched", sweep.info, [("The best", rule_table(sweep))], plots)

The function is given by name, because it lives with the report, which imports the result.
"""

import pkgutil
from typing import TYPE_CHECKING, ClassVar

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Shown:
    """A result that Jupyter shows as tables and a figure."""

    _view: ClassVar[str]

    def figures(self) -> dict[str, "Figure"]:
        """Draw the main figures anew as Matplotlib objects, by name. A notebook shows the first."""
        figures: dict[str, Figure] = pkgutil.resolve_name(self._view)(self).figures()
        return figures

    def _repr_html_(self) -> str:
        html: str = pkgutil.resolve_name(self._view)(self).html()
        return html
