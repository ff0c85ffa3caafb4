"""The featurize stage, and reading its tables back."""

import pyarrow as pa
from pydantic import Field

from stochzoo.datasets.instances import first_instance
from stochzoo.datasets.progress import track
from stochzoo.datasets.store.tables import Store, read_shards, shard_files, shard_writer
from stochzoo.datasets.validation import Document
from stochzoo.features.view import VIEWS, FeatureView
from stochzoo.solvers import InputError

_KEYS = ["dataset", "instance_id"]
_VERSION_KEY = b"stochzoo.view_version"


class FeaturizeSettings(Document):
    views: list[str] = Field(min_length=1)


def featurize(store: Store, dataset: str, settings: FeaturizeSettings) -> dict[str, int]:
    """Write each view to `features/<dataset>/<view>`. Returns the number of features in each."""
    example, views = first_instance(store, dataset), {name: VIEWS[name] for name in settings.views}
    total = len(shard_files(store.folder("instances", dataset)))
    with store.rebuilding("features", dataset) as folder:
        for name, view in views.items():
            if view.family != example.family:
                raise InputError(f"the view {name!r} is for {view.family}, but {dataset!r} holds {example.family}")
            write = shard_writer(folder / name)
            shards = store.shards("instances", dataset, [*_KEYS, *view.inputs])
            for shard in track(shards, total, f"Featurizing {dataset}"):
                features = view.of_table(shard, example.size()).to_arrow()
                columns = [*shard.select(_KEYS).columns, *features.columns]
                metadata = {_VERSION_KEY: str(view.version)}
                write(pa.Table.from_arrays(columns, [*_KEYS, *features.column_names], metadata=metadata))
    return {name: len(view.columns(example.size())) for name, view in views.items()}


def read_features(store: Store, dataset: str, view: FeatureView) -> pa.Table:
    folder = store.existing("features", dataset) / view.name
    if not folder.is_dir():
        raise InputError(f"params.yaml: featurize.{dataset}.views lacks {view.name!r}, or has not been run with it")
    table = pa.concat_tables(read_shards(folder))
    if int(table.schema.metadata[_VERSION_KEY]) != view.version:
        raise InputError(f"{folder}: made by another version of the view; run `stochzoo featurize {dataset}`")
    return table
