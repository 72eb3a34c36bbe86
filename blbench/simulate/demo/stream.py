"""Writing the demo portfolio a few sites at a time, so that its size is limited only by disk."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from blbench.data.series import LOAD_COLUMNS
from blbench.files import write_csv
from blbench.simulate.demo.portfolio import DemoPortfolio

_GROUP_ROWS = 200_000
_GROUPS_PER_FILE = 25
_SCHEMA = pa.schema(
    zip(
        LOAD_COLUMNS,
        (pa.dictionary(pa.int32(), pa.string()), pa.timestamp("us", "UTC"), pa.float64()),
        strict=True,
    )
)


def _writer(path: Path) -> pq.ParquetWriter:
    path.parent.mkdir(exist_ok=True)
    return pq.ParquetWriter(
        path,
        _SCHEMA,
        compression="zstd",
        use_dictionary=["site"],
        column_encoding={"start": "DELTA_BINARY_PACKED"},
        write_statistics=False,
        store_schema=False,  # so that `site` reads back as plain text
    )


def _write_part(portfolio: DemoPortfolio, groups: list[range], paths: list[Path]) -> None:
    """Write the load of some sites to the first path, and their truth to the second if given."""
    start_us = portfolio.calendar.start.as_unit("us").asi8
    with ExitStack() as stack:
        writers = [stack.enter_context(_writer(path)) for path in paths]
        for numbers in groups:
            codes = np.repeat(np.arange(len(numbers), dtype=np.int32), len(start_us))
            site = pa.DictionaryArray.from_arrays(codes, list(map(portfolio.name, numbers)))
            start = np.tile(start_us, len(numbers))
            load_and_truth_kw = np.concatenate(list(map(portfolio.meter, numbers)), axis=1)
            for writer, load_kw in zip(writers, load_and_truth_kw, strict=False):
                writer.write_table(pa.table([site, start, load_kw], schema=_SCHEMA))


def write_portfolio(
    portfolio: DemoPortfolio, folder: Path, progress: Callable[[int, int], None]
) -> None:
    """Fill an empty folder with the dataset, its load as Parquet files in order of site."""
    # Save a one-site dataset for its description, weather and events, then replace the rest.
    portfolio.to_dataset(first=1).save(folder)
    write_csv(portfolio.sites(), folder / "sites.csv")
    tables = ["load.parquet", "truth.parquet"] if portfolio.keeps_truth else ["load.parquet"]
    for table in tables:
        (folder / table).unlink()

    numbers = range(portfolio.size)
    group_sites = max(1, _GROUP_ROWS // len(portfolio.calendar.start))
    groups = [numbers[first : first + group_sites] for first in numbers[::group_sites]]
    for part, first in enumerate(range(0, len(groups), _GROUPS_PER_FILE)):
        in_part = groups[first : first + _GROUPS_PER_FILE]
        paths = [folder / table / f"part-{part:05}.parquet" for table in tables]
        _write_part(portfolio, in_part, paths)
        progress(in_part[-1].stop, portfolio.size)
