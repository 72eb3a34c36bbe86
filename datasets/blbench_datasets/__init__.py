"""Recipes for the shared measured datasets. Every command imports this, so builders load on use."""

from pathlib import Path

import blbench

_HERE = Path(__file__).parent


def _build_bdg1(raw: Path) -> "blbench.Dataset":
    from blbench_datasets.bdg1 import build

    return build(raw)


@blbench.hookimpl
def blbench_datasets() -> dict[str, blbench.DatasetRecipe]:
    return {
        "bdg1": blbench.DatasetRecipe(
            title="307 buildings of the Building Data Genome 1",
            card=_HERE / "bdg1.md",
            files=_HERE / "bdg1-files.csv",
            build=_build_bdg1,
            fingerprint="b55816e75fbcaefddf36e3f65d5db814818f3eb2a44d46a972b434ff6160527e",
        )
    }
