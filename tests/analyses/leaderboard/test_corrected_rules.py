"""Results made before a method's rule was corrected do not pass as today's."""

import pytest

import blbench
from blbench.scoring.corrected import OUTDATED
from tests import support
from tests.examples import edit_info, quick_run

pytestmark = pytest.mark.filterwarnings("ignore::blbench.BlbenchWarning")
NAMES = ["nyiso-5-of-10", "nyiso-5-of-10+add"]


@pytest.mark.parametrize("day_type", ["working", "non-working"])
def test_only_results_that_the_correction_touches_are_unranked(day_type, tmp_path):
    settings = {"study": {"proxy_day_type": day_type, "min_coverage": 0.1}}
    run = quick_run(support.dataset(sites=1), [*NAMES, "avg-3"], tmp_path / "run", **settings)

    def outdated(sources, name):
        table = blbench.make_leaderboard(sources, out=tmp_path / name).table
        return sorted(table["method"][table["note"] == OUTDATED])

    assert outdated(run, "today") == []
    edit_info(run.folder, lambda info: info.pop("rules"))
    touched = NAMES if day_type == "non-working" else []
    assert outdated(run.folder, "old") == outdated(tmp_path / "old", "from-entries") == touched
    cautions = blbench.compare(run.folder, NAMES[0], "avg-3").cautions
    assert (OUTDATED in " ".join(cautions)) == bool(touched)
    # A new entry with the same errors shows that the old one is right.
    assert outdated([tmp_path / "old", tmp_path / "today"], "both") == []
