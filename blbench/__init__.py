"""Compare demand-response baseline methods fairly."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from blbench.analyses.compare.api import compare as compare
    from blbench.analyses.events.api import compare_periods as compare_periods
    from blbench.analyses.events.api import events as events
    from blbench.analyses.events.api import placebo as placebo
    from blbench.analyses.explain.api import explain as explain
    from blbench.analyses.filing.api import filing as filing
    from blbench.analyses.forecast.api import forecast as forecast
    from blbench.analyses.leaderboard.api import make_leaderboard as make_leaderboard
    from blbench.analyses.portfolio.api import portfolio as portfolio
    from blbench.analyses.screen.api import screen as screen
    from blbench.analyses.stress.api import stress as stress
    from blbench.analyses.verify.api import verify as verify
    from blbench.catalogue.datasets import fetch_dataset as fetch_dataset
    from blbench.catalogue.datasets import list_datasets as list_datasets
    from blbench.catalogue.datasets import open_dataset as open_dataset
    from blbench.catalogue.datasets import simulate_dataset as simulate_dataset
    from blbench.catalogue.methods import methods as methods
    from blbench.catalogue.plugin import check_method as check_method
    from blbench.catalogue.plugin import new_plugin as new_plugin
    from blbench.data.dataset import Dataset as Dataset
    from blbench.data.recipe import DatasetRecipe as DatasetRecipe
    from blbench.errors import BlbenchWarning as BlbenchWarning
    from blbench.errors import InputError as InputError
    from blbench.method.adjustment import Adjustment as Adjustment
    from blbench.method.case import Case as Case
    from blbench.method.contract import Baseline as Baseline
    from blbench.method.contract import Explanation as Explanation
    from blbench.method.contract import Method as Method
    from blbench.method.contract import NotApplicable as NotApplicable
    from blbench.method.days import Days as Days
    from blbench.method.days import History as History
    from blbench.method.hooks import hookimpl as hookimpl
    from blbench.method.sealed_event import Adjusted as Adjusted
    from blbench.method.sklearn import SklearnMethod as SklearnMethod
    from blbench.readers.api import import_files as import_files
    from blbench.readers.contract import Reader as Reader
    from blbench.runs.api import run as run
    from blbench.runs.folder import Run as Run
    from blbench.runs.folder import open_run as open_run
    from blbench.runs.report.api import make_report as make_report
    from blbench.scoring.metrics import SiteErrors as SiteErrors
    from blbench.study.settings import Study as Study

# Names load on first use, so that `blbench --help` need not import NumPy or pandas.
_HOMES = {
    "Adjusted": "method.sealed_event",
    "Adjustment": "method.adjustment",
    "Baseline": "method.contract",
    "BlbenchWarning": "errors",
    "Case": "method.case",
    "Dataset": "data.dataset",
    "DatasetRecipe": "data.recipe",
    "Days": "method.days",
    "Explanation": "method.contract",
    "History": "method.days",
    "InputError": "errors",
    "Method": "method.contract",
    "NotApplicable": "method.contract",
    "Reader": "readers.contract",
    "Run": "runs.folder",
    "SiteErrors": "scoring.metrics",
    "SklearnMethod": "method.sklearn",
    "Study": "study.settings",
    "check_method": "catalogue.plugin",
    "compare": "analyses.compare.api",
    "compare_periods": "analyses.events.api",
    "events": "analyses.events.api",
    "explain": "analyses.explain.api",
    "fetch_dataset": "catalogue.datasets",
    "filing": "analyses.filing.api",
    "forecast": "analyses.forecast.api",
    "hookimpl": "method.hooks",
    "import_files": "readers.api",
    "list_datasets": "catalogue.datasets",
    "make_leaderboard": "analyses.leaderboard.api",
    "make_report": "runs.report.api",
    "methods": "catalogue.methods",
    "new_plugin": "catalogue.plugin",
    "open_dataset": "catalogue.datasets",
    "open_run": "runs.folder",
    "placebo": "analyses.events.api",
    "portfolio": "analyses.portfolio.api",
    "run": "runs.api",
    "screen": "analyses.screen.api",
    "simulate_dataset": "catalogue.datasets",
    "stress": "analyses.stress.api",
    "verify": "analyses.verify.api",
}
__all__ = list(_HOMES)
__version__ = "0.1.0"

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "tcl":
            return import_module("blbench.tcl")
        if name not in _HOMES:
            raise AttributeError(f"module 'blbench' has no attribute '{name}'")
        globals()[name] = getattr(import_module(f"blbench.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return __all__
