"""How a dataset that is known by name comes to exist."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from blbench.data.dataset import Dataset


@dataclass(frozen=True, kw_only=True)
class DatasetRecipe:
    """A named dataset, as the hook `blbench_datasets` returns it.

    A simulated dataset gives `simulate`. A measured one gives `files` and `build`.

    Attributes:
        title: One line, for `blbench datasets list`.
        card: A Markdown file that tells the source, licence and limits of the data.
        simulate: Makes the dataset. Its options are keywords with defaults, such as `sites`
            and `seed`.
        stream: Optional. Called as `stream(folder, progress, **options)` in place of `simulate`,
            it fills an empty folder without holding the dataset in memory.
        files: A CSV of what to download, with the columns `file`, `url`, `bytes` and `sha256`.
        build: Makes the dataset from a folder that holds those files, already checked.
        fingerprint: Optional. What `build` must arrive at; anything else is refused.
    """

    title: str
    card: Path | None = None
    simulate: "Callable[..., Dataset] | None" = None
    stream: Callable[..., None] | None = None
    files: Path | None = None
    build: "Callable[[Path], Dataset] | None" = None
    fingerprint: str | None = None

    def __post_init__(self) -> None:
        fetched = self.files is not None, self.build is not None
        if any(fetched) if self.simulate else not all(fetched):
            raise TypeError("A DatasetRecipe takes either `simulate`, or `files` and `build`.")
