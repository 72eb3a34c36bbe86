"""The evidence pack that sets a proposed baseline against the incumbent."""

import shutil
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

from blbench.analyses.compare.api import compare
from blbench.analyses.filing.evidence import Filing, Options, role_names
from blbench.analyses.filing.folder import PAPERS, write_filing
from blbench.analyses.filing.gather import gathered
from blbench.analyses.filing.notebook import PLUGIN_NAME, plugin_text
from blbench.data.dataset import Dataset
from blbench.engine.workers.pool import Progress
from blbench.errors import BlbenchWarning, InputError
from blbench.method.contract import Method
from blbench.method.registry import PluginPaths
from blbench.runs.folder import Run, open_run
from blbench.runs.reopen import reopen
from blbench.study.settings import StudySource, resolve_study
from blbench.text.times import parse_date

__all__ = ["compare", "filing"]


def require_extra(*readers: str) -> None:
    """Refuse to go on without the libraries that write a filing, and any that read one."""
    try:
        for module in ("typst", "xlsxwriter", *readers):
            import_module(module)
    except ImportError:
        raise InputError(
            "The PDF and the workbook need typst and XlsxWriter, and verifying them openpyxl and "
            "pypdf. "
            'Install them with: pip install "blbench[filing]"'
        ) from None


def _require_runnable(run: Run, names: Sequence[str]) -> None:
    """Refuse a method that hung or crashed in the run, for when nothing here would stop it."""
    for name in names:
        for reason in run.info["counts"]["failures"].get(name, ()):
            if reason.startswith(("gave no answer", "ended its worker", "not tried")):
                raise InputError(
                    f"'{name}' hung or crashed in the run ({reason}). Mend it, or make the filing "
                    "with a --timeout and with --jobs above 0."
                )


def _with_terms(run: Run, study: StudySource) -> Run:
    """The run, with another study's cover and programme in place of its own."""
    if study is None:
        return run
    given = resolve_study(study).model_dump(
        mode="json", include={"filing", "programme"}, exclude_none=True
    )
    if not given:
        raise InputError(
            "The study has no [filing] or [programme] table, and a filing takes its other "
            "settings from the run. Add one, or leave out --study."
        )
    run = Run(run.folder)
    run.info["study"] |= given
    return run


@contextmanager
def _as_plugin(methods: Mapping[str, Method] | None) -> Iterator[list[Path]]:
    """Yield a plugin file that holds the methods, if there are any."""
    if not methods:
        yield []
        return
    with TemporaryDirectory(prefix="blbench-methods-") as scratch, warnings.catch_warnings():
        # The file's hash cannot be the notebook's. Its predictions are checked against the run's.
        warnings.filterwarnings("ignore", "The code of .* has changed", BlbenchWarning)
        path = Path(scratch) / PLUGIN_NAME
        path.write_text(plugin_text(methods), encoding="utf-8")
        yield [path]


def filing(
    run: str | Path | Run,
    proposal: str,
    incumbent: str,
    *,
    out: str | Path | None = None,
    dataset: str | Path | Dataset | None = None,
    plugins: PluginPaths = (),
    methods: Mapping[str, Method] | None = None,
    study: StudySource = None,
    redact: bool = False,
    windows: Sequence[str] | None = None,
    proxy_shares: Sequence[float] | None = None,
    sample_sites: int | None = None,
    site: str | None = None,
    day: str | date | None = None,
    paper: str = "a4",
    jobs: int | None = None,
    timeout_s: float = 60,
    progress: Progress | None = None,
) -> Filing:
    """Write a PDF, a workbook of workpapers and the study file that remakes them.

    Args:
        run: A run that holds both methods.
        proposal: The method that is proposed.
        incumbent: The method that it would replace.
        dataset: The run's dataset, if it is not where it was.
        plugins: The files that define the methods, if they are not installed.
        methods: Methods that the run was given as objects, by name. Their code is written to
            methods.py in the folder, and the filing is made from that file, as others would.
        study: A study whose `filing` (the cover) and `programme` replace the run's own.
        redact: Make the public version, which holds no site's name or load.
        windows, proxy_shares: What to try in the sensitivity section, in place of the defaults.
        sample_sites: Work out the acceptance tests, sensitivity and gaming at only so many sites.
        site, day: The worked example. The default is the median site's latest case.
        paper: "a4" or "letter".
        out, jobs, timeout_s, progress: As for `run`.

    Returns:
        The folder, and the tables behind its files.

    Raises:
        InputError: If the run or its dataset has changed, or a method cannot be loaded or no
            longer gives the run's results.

    Example:
        >>> import blbench
        >>> quick = {"sample_sites": 3, "jobs": 0, "report": False}
        >>> run = blbench.run("demo", ["avg-10+mult"], **quick)
        >>> filed = blbench.filing(run, "avg-10+mult", "avg-10", sample_sites=1, jobs=0)
        >>> (filed.folder / "filing.pdf").is_file()
        True
    """
    require_extra()
    if paper.lower() not in PAPERS:
        raise InputError(f"There is no paper '{paper}'. Give a4 or letter.")
    if sample_sites is not None and sample_sites < 1:
        raise InputError(f"--sample-sites is {sample_sites}. Give 1 or more.")
    if redact and (site or day):
        raise InputError("A public version shows no real site. Leave out --site and --day.")
    windows = [windows] if isinstance(windows, str) else windows
    options = Options(
        windows=None if windows is None else tuple(windows),
        proxy_shares=None if proxy_shares is None else tuple(proxy_shares),
        sample_sites=sample_sites,
        site=site,
        day=None if day is None else parse_date(day, "--day"),
        paper="letter" if paper.lower() == "letter" else "a4",
        redact=redact,
    )
    run = _with_terms(open_run(run), study)
    names = list(role_names(compare(run, proposal, incumbent)).values())
    if jobs == 0 or not timeout_s:
        _require_runnable(run, names)
    given = [plugins] if isinstance(plugins, str | Path) else list(plugins or ())
    with _as_plugin(methods) as written:
        opened = reopen(run, names, dataset, [*given, *written])
        with gathered(opened, options, out, jobs, timeout_s, progress) as (evidence, draft):
            # Code may hold sites' names or loads in any form, so a public version has none.
            for path in () if redact else written:
                shutil.copyfile(path, draft / path.name)
            write_filing(evidence, draft, {})
    return evidence.results()
