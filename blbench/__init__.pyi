# The public names. `__init__.py` reads this list, and so do type checkers and editors.

from . import tcl as tcl
from .analyses.compare.api import compare as compare
from .analyses.events.api import compare_periods as compare_periods
from .analyses.events.api import events as events
from .analyses.events.api import placebo as placebo
from .analyses.explain.api import explain as explain
from .analyses.filing.api import filing as filing
from .analyses.forecast.api import forecast as forecast
from .analyses.leaderboard.api import make_leaderboard as make_leaderboard
from .analyses.portfolio.api import portfolio as portfolio
from .analyses.screen.api import screen as screen
from .analyses.stress.api import stress as stress
from .analyses.verify.api import verify as verify
from .catalogue.datasets import fetch_dataset as fetch_dataset
from .catalogue.datasets import list_datasets as list_datasets
from .catalogue.datasets import open_dataset as open_dataset
from .catalogue.datasets import simulate_dataset as simulate_dataset
from .catalogue.methods import methods as methods
from .catalogue.plugin import check_method as check_method
from .catalogue.plugin import new_plugin as new_plugin
from .data.dataset import Dataset as Dataset
from .data.recipe import DatasetRecipe as DatasetRecipe
from .errors import BlbenchWarning as BlbenchWarning
from .errors import InputError as InputError
from .method.adjusted import Adjusted as Adjusted
from .method.adjustment import Adjustment as Adjustment
from .method.case import Case as Case
from .method.contract import Baseline as Baseline
from .method.contract import Explanation as Explanation
from .method.contract import Method as Method
from .method.contract import NotApplicable as NotApplicable
from .method.days import Days as Days
from .method.days import History as History
from .method.hooks import hookimpl as hookimpl
from .method.sklearn import SklearnMethod as SklearnMethod
from .method.steps import Step as Step
from .readers.api import import_files as import_files
from .readers.contract import Reader as Reader
from .runs.api import run as run
from .runs.folder import Run as Run
from .runs.folder import open_run as open_run
from .runs.report.api import make_report as make_report
from .scoring.metrics import SiteErrors as SiteErrors
from .study.settings import Study as Study

__version__: str
