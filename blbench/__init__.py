"""Compare demand-response baseline methods fairly."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from blbench.api.comparing import compare as compare
    from blbench.api.datasets import fetch_dataset as fetch_dataset
    from blbench.api.datasets import list_datasets as list_datasets
    from blbench.api.datasets import open_dataset as open_dataset
    from blbench.api.datasets import simulate_dataset as simulate_dataset
    from blbench.api.events import compare_periods as compare_periods
    from blbench.api.events import events as events
    from blbench.api.events import placebo as placebo
    from blbench.api.explain import explain as explain
    from blbench.api.filing import filing as filing
    from blbench.api.forecast import forecast as forecast
    from blbench.api.importing import import_files as import_files
    from blbench.api.leaderboard import make_leaderboard as make_leaderboard
    from blbench.api.methods import methods as methods
    from blbench.api.plugin import check_method as check_method
    from blbench.api.plugin import new_plugin as new_plugin
    from blbench.api.portfolio import portfolio as portfolio
    from blbench.api.report import make_report as make_report
    from blbench.api.run import run as run
    from blbench.api.screen import screen as screen
    from blbench.api.stress import stress as stress
    from blbench.api.verify import verify as verify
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
    from blbench.method.occasion import Adjusted as Adjusted
    from blbench.method.sklearn import SklearnMethod as SklearnMethod
    from blbench.readers.contract import Reader as Reader
    from blbench.runs.folder import Run as Run
    from blbench.runs.folder import open_run as open_run
    from blbench.scoring.metrics import SiteErrors as SiteErrors
    from blbench.study.settings import Study as Study

# Names load on first use, so that `blbench --help` need not import NumPy or pandas.
_HOMES = {
    "Adjusted": "method.occasion",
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
    "check_method": "api.plugin",
    "compare": "api.comparing",
    "compare_periods": "api.events",
    "events": "api.events",
    "explain": "api.explain",
    "fetch_dataset": "api.datasets",
    "filing": "api.filing",
    "forecast": "api.forecast",
    "hookimpl": "method.hooks",
    "import_files": "api.importing",
    "list_datasets": "api.datasets",
    "make_leaderboard": "api.leaderboard",
    "make_report": "api.report",
    "methods": "api.methods",
    "new_plugin": "api.plugin",
    "open_dataset": "api.datasets",
    "open_run": "runs.folder",
    "placebo": "api.events",
    "portfolio": "api.portfolio",
    "run": "api.run",
    "screen": "api.screen",
    "simulate_dataset": "api.datasets",
    "stress": "api.stress",
    "verify": "api.verify",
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
