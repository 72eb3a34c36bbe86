"""Registers the simulated datasets. Every command imports this, so simulators load on use."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from blbench.data.recipe import DatasetRecipe
from blbench.method.hooks import hookimpl

if TYPE_CHECKING:
    from blbench.data.dataset import Dataset

_CARDS = Path(__file__).with_name("cards")


def _demo(
    sites: int = 40,
    seed: int = 0,
    interval_minutes: int = 15,
    season_only: bool = False,
    truth: bool = True,
) -> "Dataset":
    from blbench.simulate.demo.portfolio import DemoPortfolio

    return DemoPortfolio.plan(sites, seed, interval_minutes, season_only, truth).to_dataset()


def _stream_demo(folder: Path, progress: Callable[[int, int], None], **options: Any) -> None:
    from blbench.simulate.demo.portfolio import DemoPortfolio
    from blbench.simulate.demo.stream import write_portfolio

    write_portfolio(DemoPortfolio.plan(**options), folder, progress)


def _ac_homes(sites: int = 470, seed: int = 0) -> "Dataset":
    from blbench.simulate.ac_homes import simulate_ac_homes

    return simulate_ac_homes(sites=sites, seed=seed)


@hookimpl
def blbench_datasets() -> dict[str, DatasetRecipe]:
    return {
        "demo": DatasetRecipe(
            title="40 buildings in two climates, with 12 events",
            card=_CARDS / "demo.md",
            simulate=_demo,
            stream=_stream_demo,
        ),
        "ac-homes": DatasetRecipe(
            title="470 home air conditioners under direct load control",
            card=_CARDS / "ac-homes.md",
            simulate=_ac_homes,
        ),
    }
