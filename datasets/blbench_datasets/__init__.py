"""Recipes for the shared measured datasets. Every command imports this, so builders load on use."""

from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import blbench

_HERE = Path(__file__).parent

_SWISS_HOMES_TERMS = (
    "Terms of swiss-homes: its weather may not be used or redistributed for commercial purposes, "
    "and this notice must go with it. The load is by Weigert, Hopf, Weinig and Staake (2020), "
    "doi:10.1186/s42162-020-00124-6, under CC BY-SA 4.0 "
    "(https://creativecommons.org/licenses/by-sa/4.0/): credit them, and share what you derive "
    "under the same licence. blbench chose the homes and corrected their clocks."
)
_HQ_LCPR_TERMS = (
    "Terms of hq-lcpr: it may not be used for commercial purposes. The data is Hydro-Québec's, "
    "published by Pallage, Scherrer, Naccache, Bélanger and Lesage-Landry (2024), "
    "arXiv:2410.21712, under CC BY-NC 4.0 (https://creativecommons.org/licenses/by-nc/4.0/): "
    "credit them, and keep this notice with what you derive. blbench divided the load by the "
    "number of homes, and corrected its clock, spikes and events."
)


def _build(name: str, raw: Path) -> "blbench.Dataset":
    dataset: blbench.Dataset = import_module(f"{__name__}.{name.replace('-', '_')}").build(raw)
    return dataset


_FIELDS: dict[str, dict[str, Any]] = {
    "bdg1": {
        "title": "307 buildings of the Building Data Genome 1",
        "fingerprint": "b55816e75fbcaefddf36e3f65d5db814818f3eb2a44d46a972b434ff6160527e",
    },
    "cambridge": {
        "title": "102 university buildings in Cambridge, two years",
        "fingerprint": "8b777c45c66fc6ab855bab11ff78adb596b3384f1ae3924dbb4b2bbb2da07627",
    },
    "hq-lcpr": {
        "title": "3 Montréal substations, 88 winter events (non-commercial)",
        "fingerprint": "af2b8ded33e6db1d748c6a2d629578c17443cd8b65238ee563bd96ef83d10f70",
        "terms": _HQ_LCPR_TERMS,
        "study": {
            "season": "12-01..03-31",
            "window": "06:00-10:00",
            "proxy_ranking": "heating-degree-hours",
        },
    },
    "swiss-homes": {
        "title": "441 Swiss homes in winter (non-commercial weather)",
        "fingerprint": "2f589b167a27f34c015821e8244c423398e90a37d6f721917fc57fa23bb5c6e2",
        "terms": _SWISS_HOMES_TERMS,
        "study": {
            "season": "10-29..12-16",
            "window": "17:00-20:00",
            "proxy_ranking": "heating-degree-hours",
            "proxy_share": 0.5,
            "min_history_days": 15,
        },
    },
}


@blbench.hookimpl
def blbench_datasets() -> dict[str, blbench.DatasetRecipe]:
    return {
        name: blbench.DatasetRecipe(
            card=_HERE / f"{name}.md",
            files=_HERE / f"{name}-files.csv",
            marks=_HERE / f"{name}.marks",
            build=partial(_build, name),
            **fields,
        )
        for name, fields in _FIELDS.items()
    }
