"""From a history to tomorrow's plan, a backtest, and a workspace whose instances are its days."""

import json
import shutil
from datetime import date
from pathlib import Path

import polars as pl
import pytest
import shop
from samples import IN_PROCESS, ROUGH_SCENARIOS, edit_params, run, stages_run, strict_json
from torch_geometric.loader import DataLoader

from stochzoo import datasets, features, zoo
from stochzoo.solvers import InputError

MODEL = ["shop.lp", "--first-stage", "order", "--history", "history.csv"]
DAYS = 32
QUICK = {
    **IN_PROCESS,
    **ROUGH_SCENARIOS,
    "history.own.path": "../history.csv",
    "label.own.solution_pool": ...,
    "train.own.predictors": {"linear": {"view": "context"}, "shortlist": {"neighbours": 2}, "quantile": {}},
}


def write_files(folder, table=None):
    shop.write_model(folder / "shop.lp")
    pl.DataFrame(table or shop.table(DAYS)).write_csv(folder / "history.csv")


@pytest.fixture
def result(cli):
    return lambda *arguments: strict_json(cli(*arguments, "--json").out)


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_files(tmp_path)


def test_a_backtests_auto_is_what_solve_decides(files, cli, result):
    table, solved = shop.table(DAYS), cli("solve", *MODEL, "--on", "20 Jan 2026", "--json", "--output", "plan")
    assert "outcomes: demand*; known beforehand: temperature, event, the calendar" in solved.err
    assert "did best on the 14 days before" in solved.err
    assert pl.read_csv("plan/scenarios.csv")["scenario"].max() == "2026-01-19"
    span = ["--from", "2026-01-20", "--to", "2026-01-20"]
    (auto, *others) = result("backtest", *MODEL, *span, "--output", "days.csv")
    happened = [table[f"demand[{good}]"][19] for good in shop.GOODS]
    assert (auto["method"], auto["days"]) == ("auto", 1) and len(others) == len(pl.read_csv("days.csv")) - 1 == 6
    assert auto["mean_objective"] == pytest.approx(shop.profit(strict_json(solved.out)["x"], happened))


def test_a_backtest_takes_a_risk_and_fixed_values_and_any_number_of_workers(files, cli, result):
    options = [
        "backtest",
        *MODEL,
        "--from",
        "2026-01-29",
        "--only",
        "resample",
        "--fix",
        "order[ice]=0",
        "--cvar",
        0.75,
    ]
    (alone,), (shared,) = (result(*options, "--output", "days.csv", "--workers", count) for count in (1, 2))
    assert (
        alone["mean_objective"] == shared["mean_objective"]
        and alone["cvar"] == pl.read_csv("days.csv")["objective"].min()
    )
    assert "Higher is better" in cli(*options).out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["solve", *MODEL], "2026-02-02 has no context"),
        (["solve", *MODEL, "--on", "soon"], "--on: 'soon' is not a date"),
        (["solve", *MODEL, "--on", "1/2/2026"], "could be 2026-02-01 or 2026-01-02"),
        (["solve", *MODEL, "--scenarios", "history.csv"], "goes with neither"),
        (["solve", *MODEL, "--scenario-count", 0], "the scenario count must be"),
        (["solve", *MODEL[:3], "--on", "2026-01-20"], "--on is for a history"),
        (["backtest", *MODEL], "needs the model's PATH, and --from"),
        (["backtest", "shop.lp", "--from", "2026-01-20"], "needs --history"),
        (["backtest", *MODEL, "--from", "2027-01-01"], "only those from 2026-01-06 to 2026-02-01"),
        (["backtest", *MODEL, "--from", "2026-01-20", "--only", "knn"], "no method 'knn'"),
        (["backtest", *MODEL, "--from", "2026-01-20", "--output", "history.csv"], "one of the files being read"),
        (["init", "work", "--history", "history.csv"], "need a problem, given with --from"),
    ],
)
def test_bad_arguments(files, cli, arguments, cause):
    assert cause in cli(*arguments, status=2).err


@pytest.fixture(scope="module")
def built(built_once):
    def build(parent):
        write_files(parent)
        run(parent, "stochzoo", "init", "work", "--from", *MODEL)
        edit_params(work := parent / "work", QUICK)
        run(work, "dvc", "repro")
        for setting in (["user.name", "test"], ["user.email", "test@example.invalid"], ["commit.gpgsign", "false"]):
            run(work, "git", "config", *setting)
        run(work, "git", "add", ".")
        run(work, "git", "commit", "--message", "Results")

    return built_once("history", build)


@pytest.fixture
def work(built, tmp_path, monkeypatch):
    monkeypatch.chdir(folder := shutil.copytree(built, tmp_path / "copy", symlinks=True) / "work")
    return folder


def test_everything_carries_its_date_and_the_splits_follow_in_time(work, sql):
    views = "labels", "features_context", "features_statistics", "features_graph"
    rows = sql("SELECT instance_id, date FROM instances ORDER BY date")
    assert all(sql(f"SELECT instance_id, date FROM {view} ORDER BY date") == rows for view in views)
    assert [row["split"] for row in sql("SELECT split FROM instances GROUP BY split ORDER BY max(date)")] == [
        "train",
        "validation",
        "test",
    ]
    assert not sql("FROM features_context f JOIN days d USING (date) WHERE f.temperature != d.context['temperature']")
    assert sql('SELECT sum("event=fair") > 0 AS seen FROM features_context') == [{"seen": True}]


def test_the_backtest_is_a_view_and_a_section_of_the_report(work, sql, result):
    means = {
        row["method"]: row["mean"] for row in sql("SELECT method, avg(objective) AS mean FROM backtest GROUP BY ALL")
    }
    (first,) = sql("SELECT min(date) AS day FROM instances WHERE split = 'test'")
    options = ["../shop.lp", "--first-stage", "order", "--history", "../history.csv", "--model", "data/models/own"]
    again = result("backtest", *options, "--from", first["day"])
    assert {row["method"]: row["mean_objective"] for row in again} == pytest.approx(means) and "linear" in means
    page = Path("data/report.html").read_text("utf-8")
    assert "<h3>Backtest</h3>" in page and "running total" in page and "have drifted" not in page


def test_a_model_decides_from_the_days_context_and_is_not_tested_on_days_that_it_has_seen(work, cli):
    options = ["../shop.lp", "--first-stage", "order", "--model", "data/models/own/linear"]
    history = ["--history", "../history.csv"]
    assert "trying each" not in cli("solve", *options, *history, "--on", "2026-02-01").err
    assert "has seen the days up to" in cli("backtest", *options, *history, "--from", "2026-01-20", status=2).err
    assert (
        "context temperature, which"
        in cli("solve", *options, *history, "--on", "2026-02-01", "--ignore", "temp*", status=2).err
    )
    Path("table.csv").write_text("demand[ice],demand[soup]\n1,2\n3,4\n")
    assert "reads a day's context" in cli("solve", *options, "--scenarios", "table.csv", status=2).err


def test_appending_a_day_labels_it_alone_and_changes_no_model(work, sql):
    before = sql("FROM lineage ORDER BY ALL"), sql("FROM features_statistics ORDER BY date")
    with Path("../history.csv").open("a") as file:
        file.write("2026-02-02,12.5,fair,60,77\n2026-02-03,14,none,,\n")
    assert "auto solves 1 instances" in run(work, "dvc", "repro", "train").stderr
    assert (sql("FROM lineage ORDER BY ALL"), sql("FROM features_statistics ORDER BY date")[:-1]) == before


def test_a_changed_future_changes_no_earlier_instance_and_shows_as_drift(work, cli, sql):
    query = "FROM instances_general JOIN features_context USING (instance_id, date) "
    query += "WHERE date <= '2026-01-25' ORDER BY date"
    before, table = sql(query), shop.table(DAYS + 10, seed=1)
    table = {name: shop.table(DAYS)[name][:25] + column[25:] for name, column in table.items()}
    table["demand[soup]"][24:] = [each + 500 for each in table["demand[soup]"][24:]]
    write_files(work.parent, table)
    for stage in ("history", "featurize"):
        cli(stage)
    assert sql(query) == before != []
    assert "have drifted from its training days: demand[soup] averages" in cli("report").err
    assert "have drifted from the training days" in Path("data/report.html").read_text("utf-8")
    with pytest.raises(InputError, match="out of step; run `dvc repro`"):
        features.load("own", "context")


def test_a_split_in_one_line_from_any_folder(work, sql, tmp_path, monkeypatch):
    monkeypatch.chdir("data/labels")
    train = features.load("own", "context", "train")
    monkeypatch.chdir(work)
    expected = sql(
        "SELECT temperature, objective, x['order[ice]'] AS ice "
        "FROM features_context JOIN labels USING (instance_id) WHERE split = 'train' ORDER BY labels.date"
    )
    assert train.select("temperature", "objective", ice=pl.col("x").struct["order[ice]"]).to_dicts() == expected
    monkeypatch.chdir(tmp_path)
    lazy = features.load("own", "context", workspace=work, lazy=True)
    assert lazy.filter(split="train").collect().equals(train) and lazy.head(2).select("date").collect().equals(
        train[:2, ["date"]]
    )
    for arguments, cause in (
        (("own", "weather"), "no feature view 'weather', but has context"),
        (("mine", "context"), "no features for the dataset 'mine'"),
        (("own", "context", "dev"), "unknown split"),
    ):
        with pytest.raises(InputError, match=cause):
            features.load(*arguments, workspace=work)
    with pytest.raises(InputError, match="is in no workspace"):
        features.load("own", "context")


def test_graphs(work):
    graphs, table = features.graphs("own", "train"), features.load("own", "context", "train")
    assert len(graphs) == len(table) and graphs[-1].instance_id == table["instance_id"][-1]
    assert (
        graphs[3].y.tolist() == pytest.approx([*table["x"][3].values()])
        and graphs[3]["variable"].first_stage.sum() == 2
    )
    assert table["temperature"][3] == pytest.approx(graphs[3].context[0, table.columns.index("temperature") - 3].item())
    batches = list(DataLoader(graphs, batch_size=5, shuffle=True))
    assert sum(batch.num_graphs for batch in batches) == len(graphs) and batches[0].y.shape == (10,)


def test_experiments_and_earlier_revisions(work, cli):
    then = features.load("own", "context")
    run(work, "dvc", "exp", "run", "--name", "plain", "--set-param", "history.own.method=resample")
    assert features.load("own", "context")["objective"].to_list() != then["objective"].to_list()
    assert features.load("own", "context", rev="HEAD").equals(then)
    assert features.load("own", "context", rev="plain").equals(features.load("own", "context"))
    assert len(features.graphs("own", rev="HEAD")) == len(then)
    shown = run(work, "dvc", "exp", "show", "--csv").stdout
    assert all(words in shown for words in ("plain", "own.linear.mean_gap_pct", "own.auto.realised", "resample"))
    changes = json.loads(run(work, "dvc", "metrics", "diff", "--json").stdout)["data/metrics.json"]
    assert changes["own.linear.realised"]["old"] != changes["own.linear.realised"]["new"]
    with pytest.raises(InputError, match="the revision 'v9' cannot be read"):
        features.load("own", "context", rev="v9")


def test_a_model_of_ones_own_goes_on_the_leaderboard(work, cli, sql):
    labels = dict(features.load("own", "context").select("instance_id", "x").iter_rows())
    assert zoo.submit("own", "oracle", lambda key, problem: labels[key]).mean_gap_pct == pytest.approx(0, abs=1e-7)
    zoo.submit("own", "mine", lambda key, problem: dict.fromkeys(problem.first.variables, 0))
    scores = zoo.submit("own", "mine", lambda key, problem: dict.fromkeys(problem.first.variables, -1))
    board = {row["method"]: row for row in sql("FROM leaderboard")}
    assert board["mine"]["failed"] == scores.instances == board["linear"]["instances"] and "oracle" in board
    assert stages_run(run(work, "dvc", "repro")) == ["leaderboard", "report"]
    for name, decide, cause in (
        ("linear", None, "a name of its own"),
        ("list", lambda *_: [1, 2], "must return a Solution"),
    ):
        with pytest.raises(InputError, match=cause):
            zoo.submit("own", name, decide)
    edit_params(work, {"history.own.method": "resample"})
    for stage in ("history", "label"):
        cli(stage)
    assert not sql("FROM results WHERE method = 'oracle'")


def test_sql_says_which_data_made_a_model(work, cli, sql):
    def inputs():
        return {row["input"]: row["hash"] for row in sql("FROM lineage WHERE model = 'linear'")}

    card, before = zoo.load("data/models/own/linear").card, inputs()
    assert before == card.training.inputs
    assert sorted(before) == [
        "code",
        "decisions",
        "features_context",
        "instances",
        "labels",
        "scenario_values",
        "settings",
    ]
    seen = sql(f"SELECT instance_id, date FROM training_data WHERE model_id = '{card.identity()}' ORDER BY date")
    assert seen == sql("SELECT instance_id, date FROM instances WHERE split != 'test' ORDER BY date")
    assert date.fromisoformat(card.training.last_day) == date.fromisoformat(seen[-1]["date"])
    edit_params(work, {"label.own.solution_pool": {"count": 2, "max_k": 2}})
    for stage in ("label", "train"):
        cli(stage)
    assert {name for name, value in inputs().items() if value != before[name]} == {"decisions", "scenario_values"}


def test_a_history_that_is_too_short_makes_no_workspace(files, cli):
    write_files(Path(), shop.table(7))
    assert "needs at least 8 days" in cli("init", "work", "--from", *MODEL, status=2).err and not Path("work").exists()
    assert datasets.History("shop.lp", "history.csv", first_stage="order").problem(shop.day(6)).day.date == shop.day(6)
