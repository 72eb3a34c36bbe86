"""How a dataset that is known by name comes to exist."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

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
            it fills an empty folder without holding the dataset in memory, and calls
            `progress(done, total)` as it goes.
        files: A CSV of what to download, with the columns `file`, `url`, `bytes` and `sha256`.
        build: Makes the dataset from a folder that holds those files, already checked.
        fingerprint: Optional. What `build` must arrive at; anything else is refused. A folder
            with this fingerprint gets the dataset's study and terms.
        study: Optional. Settings that choose its cases, such as `season`, unless the user does.
        terms: Optional. If its licence restricts use: how, with the notice that must go with it.
        marks: Optional. A file by which a renamed or partial copy of its load is recognised.
            In a checkout of blbench, `python datasets/write_marks.py DATASET FILE` makes it.
    """

    title: str
    card: Path | None = None
    simulate: "Callable[..., Dataset] | None" = None
    stream: Callable[..., None] | None = None
    files: Path | None = None
    build: "Callable[[Path], Dataset] | None" = None
    fingerprint: str | None = None
    study: Mapping[str, Any] = field(default_factory=dict, hash=False)
    terms: str = ""
    marks: Path | None = None

    def __post_init__(self) -> None:
        fetched = self.files is not None, self.build is not None
        if any(fetched) if self.simulate else not all(fetched):
            raise TypeError("A DatasetRecipe takes either `simulate`, or `files` and `build`.")
