"""Where each table lives, and how it is read and replaced."""

import re
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count, islice
from pathlib import Path
from typing import TypeVar

import pyarrow as pa

from stochzoo.datasets.store.experiments import lasting_folder
from stochzoo.datasets.store.parquet import read_file, remedy, write_file
from stochzoo.datasets.support.files import PathLike, replacing, visible_folders
from stochzoo.solvers.runtime.errors import InputError, listing

T = TypeVar("T")

# Instances a file. A stage holds one shard at a time, so its memory does not grow with the dataset.
SHARD = 1000

NAME = r"(?a)\w[\w-]*"  # of a dataset or a model

# These tables' folders lie among those of others, so that the last stages wait for them if there are any. No dataset's
# name has a full stop. The dicts go by the names of their views.
PROBE_TABLES = {"probe_choices": "labels/probe.choices", "probe_values": "labels/probe.values"}
LINEAGE_TABLES = {"lineage": "models/lineage.inputs", "training_data": "models/lineage.instances"}
HISTORY_DAYS, BACKTEST_DAYS, SUBMISSIONS = "instances/history.days", "results/backtest.days", "results/own.submitted"

_WORKSPACE_FILES = ("dvc.yaml", "params.yaml")
_SHARD_NAME = "part-{:05}.parquet"
_MADE_BY = {"instances": "generate", "features": "featurize", "results": "benchmark", "models": "train"}


@dataclass(frozen=True)
class Store:
    """A workspace's `data` folder. A table's shards are `<table>/<dataset>/part-*.parquet`."""

    workspace: Path = Path()

    @property
    def root(self) -> Path:
        """The `data` folder."""
        return self.workspace / "data"

    def folder(self, table: str, dataset: str) -> Path:
        """Return a table's folder for a dataset, whether or not it exists, or raise an InputError at a bad name."""
        if not re.fullmatch(NAME, dataset):
            raise InputError(f"a dataset's name may hold only letters, digits, '-' and '_', not {dataset!r}")
        return self.root / table / dataset

    def datasets(self, table: str) -> list[str]:
        """Return the names of the datasets that have this table."""
        return [folder.name for folder in visible_folders(self.root / table) if re.fullmatch(NAME, folder.name)]

    def existing(self, table: str, dataset: str) -> Path:
        """Return a table's folder for a dataset, or raise an InputError that says how to make it."""
        if not self.folder(table, dataset).is_dir():
            others = [name for name in self.datasets(table) if any(self.folder(table, name).iterdir())]
            raise InputError(
                f"the store has no {table} for the dataset {dataset!r} (it has them for: "
                f"{listing(others)}); run `dvc repro`, or `stochzoo {_MADE_BY.get(table, 'label')}`"
            )
        return self.folder(table, dataset)

    def shards(self, table: str, dataset: str, columns: Sequence[str] | None = None) -> Iterator[pa.Table]:
        """Return an iterator over a table's shards in order, with these columns or all."""
        return read_shards(self.existing(table, dataset), columns)

    def read(self, table: str, dataset: str, columns: Sequence[str] | None = None) -> pa.Table:
        """Read a whole table, with these columns or all."""
        return pa.concat_tables(self.shards(table, dataset, columns))

    @contextmanager
    def rebuilding(self, table: str, dataset: str) -> Iterator[Path]:
        """Yield a new folder to fill, which replaces the table's when the block ends without error."""
        folder = self.folder(table, dataset)
        for abandoned in folder.parent.glob(f".{dataset}.*.tmp"):
            shutil.rmtree(abandoned)
        with replacing(folder) as draft:
            draft.mkdir()
            yield draft

    @contextmanager
    def scratch(self, stage: str, dataset: str) -> Iterator[Path]:
        """Yield a folder from which a stopped stage resumes. It is deleted when the block ends without error."""
        with lasting_folder(self.workspace, Store().folder("scratch", dataset) / stage) as folder:
            folder.mkdir(parents=True, exist_ok=True)
            yield folder
            shutil.rmtree(folder)

    @contextmanager
    def writing(self, table: str, dataset: str) -> Iterator[Callable[[pa.Table], None]]:
        """Yield a function that adds a shard. The new shards replace the old when the block ends without error."""
        with self.rebuilding(table, dataset) as draft:
            yield shard_writer(draft)


def find_store(workspace: PathLike | None) -> Store:
    """Return the store of the workspace that this folder, or with None the current one, is in.

    Raises:
        InputError: It is in none.
    """
    start = Path(workspace or "").resolve()
    for folder in (start, *start.parents) if start.is_dir() else ():
        if (Store(folder).root / "instances").is_dir() or all((folder / name).exists() for name in _WORKSPACE_FILES):
            return Store(folder)
    raise InputError(f"{start}: is in no workspace; go to one, or name its folder as `workspace=`")


def shard_writer(folder: Path) -> Callable[[pa.Table], None]:
    """Return a function that writes each table that it is given as the folder's next shard."""
    folder.mkdir(exist_ok=True)
    numbers = count()
    return lambda shard: write_file(folder / _SHARD_NAME.format(next(numbers)), shard)


def shard_files(folder: Path) -> list[Path]:
    """Return a folder's shards in order, or raise an InputError if their numbers have a gap."""
    files = sorted(folder.glob("part-*.parquet"))
    for path in (folder / _SHARD_NAME.format(number) for number in range(len(files))):
        if not path.exists():
            raise InputError(f"{path}: is missing from its table; {remedy(path)}")
    return files


def read_shards(folder: Path, columns: Sequence[str] | None = None) -> Iterator[pa.Table]:
    """Return an iterator that reads a folder's shards in order, or raise an InputError if it has none."""
    if not (files := shard_files(folder)):
        raise InputError(f"{folder}: holds no table; run `dvc repro`")
    return (read_file(path, columns) for path in files)


def batched(items: Iterable[T], size: int = SHARD) -> Iterator[list[T]]:
    """Yield the items in lists of `size`, of which the last may be shorter."""
    iterator = iter(items)
    while batch := list(islice(iterator, size)):
        yield batch
