"""What a predictor may learn from: a dataset's training split, and nothing else."""

from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stochzoo.datasets.instances import instance_of, stored_rows
from stochzoo.datasets.store.tables import Store
from stochzoo.features import FeatureView
from stochzoo.features.stage import read_features
from stochzoo.solvers import InputError
from stochzoo.solvers.arrays import Floats


class TrainingData:
    def __init__(self, store: Store, dataset: str, view: FeatureView) -> None:
        self.view = view
        self._store, self._dataset = store, dataset
        instances = store.read("instances", dataset, ["instance_id", "split"])
        self._ids = instances.filter(pc.field("split") == "train")["instance_id"]

    def table(self, name: str) -> pa.Table:
        """The training instances' rows of a table in the store, such as `labels` or `scenario_values`."""
        return self._store.read(name, self._dataset).filter(pc.field("instance_id").isin(self._ids))

    @cached_property
    def scenario_examples(self) -> tuple[Floats, Floats]:
        """The features, and the representative scenario less the mean, of each instance that has one."""
        labels = self.table("labels").filter(pc.field("rs").is_valid()).select(["instance_id", "rs"])
        found = {row["instance_id"]: dict(row["rs"]) for row in labels.to_pylist()}
        if not found:
            raise InputError(
                f"no training instance of {self._dataset!r} has a representative scenario; check the number "
                f"of instances and label.{self._dataset}.representative in params.yaml"
            )
        offsets = {}
        for row in stored_rows(self._store, self._dataset, ["train"]):
            if rs := found.get(row["instance_id"]):
                scenarios = instance_of(row).scenario_matrix()
                offsets[row["instance_id"]] = [rs[name] for name in scenarios.parameters] - scenarios.mean()
        features = read_features(self._store, self._dataset, self.view)
        rows = pc.index_in(pa.array(list(offsets)), features["instance_id"])
        if rows.null_count:
            raise InputError(f"the features of {self._dataset!r} are older than its instances; run `dvc repro`")
        features = features.take(rows).drop_columns(["dataset", "instance_id"])
        return np.column_stack([column.to_numpy() for column in features.columns]), np.array([*offsets.values()])
