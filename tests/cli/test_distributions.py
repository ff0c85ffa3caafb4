"""A dataset whose instances state a distribution, and list no scenarios, goes through the stages as any other."""

import pytest
from samples import IN_PROCESS, edit_params

from stochzoo.datasets.stages.instances import instance_of, stored_rows
from stochzoo.datasets.store.tables import Store
from stochzoo.solvers.model.decision import to_vector


def use_pflp(workspace, **size):
    size |= {"facilities": 2, "configurations": 2, "customers": 3}
    changes = {
        "generate.pflp": {"family": "pflp", "instances": {"train": 2, "validation": 1, "test": 1}, "size": size},
        "label.pflp": {"methods": {"auto": {}}},
        "featurize.pflp": {"views": ["variables"]},
        "train.pflp": {"view": "variables", "predictors": {"scaled-mean": {}}},
        "benchmark.pflp": {"methods": {"mean": {}}},
    }
    edit_params(workspace, changes | IN_PROCESS)


def test_a_discrete_distribution_is_labelled_learned_and_benchmarked(workspace, cli, sql):
    use_pflp(workspace)
    for stage in ("generate", "label", "featurize", "train", "benchmark"):
        cli(stage, "pflp")
    problems = {row["instance_id"]: instance_of(row).problem() for row in stored_rows(Store(workspace), "pflp")}
    labels = sql(
        "SELECT instance_id, x, objective, count(*) AS scenarios, sum(probability * value) AS recourse "
        "FROM scenario_values JOIN labels USING (dataset, instance_id, decision_id) WHERE dataset = 'pflp' GROUP BY ALL"
    )
    assert [label["scenarios"] for label in labels] == [8] * 4
    for label in labels:
        first = problems[label["instance_id"]].first
        assert first.cost @ to_vector(first, label["x"]) + label["recourse"] == pytest.approx(label["objective"])
    assert sql("SELECT failed FROM leaderboard WHERE dataset = 'pflp' AND method = 'scaled-mean'") == [{"failed": 0}]


def test_a_continuous_one_is_refused_with_advice_that_a_stage_can_follow(workspace, cli):
    use_pflp(workspace, continuous=True)
    cli("generate", "pflp")
    error = cli("label", "pflp", status=2).err
    assert "give the instances of 'pflp' a list of fewer scenarios" in error
    assert "--sample" not in error
