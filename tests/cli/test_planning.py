"""From a planner's files to a plan: `--first-stage`, `describe`, `--output`, `--cvar`, `--fix`, and the pictures."""

import farmers
import polars as pl
import pytest
from ruamel.yaml import YAML
from samples import edit_params, strict_json

from stochzoo import datasets, solvers, zoo

MODEL = ["farmer.lp", "--first-stage", "acres*", "--scenarios", "scenarios.csv"]
AVERSE = ["--cvar", 0.8, "--risk-weight", 2 / 3]


@pytest.fixture
def farm(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    farmers.write("pyomo", tmp_path / "farmer.lp")
    pl.DataFrame(farmers.table()).write_csv("scenarios.csv")
    return tmp_path


@pytest.fixture
def result(cli):
    return lambda *arguments, status=0: strict_json(cli(*arguments, "--json", status=status).out)


def test_a_solve_says_how_the_stages_were_split(farm, cli):
    out, err = cli("solve", *MODEL, *AVERSE)
    assert "first stage: 3 variables (acres*) and 1 row; second stage: 9 variables" in err and "note" not in err
    assert "expected   -107100\ncvar       -56800\n" in out


def test_describe(farm, cli, result):
    found = result("describe", *MODEL)
    assert (found["sense"], found["scenarios"], found["random_entries"]["technology"]) == ("min", 3, 3)
    assert (len(found["first_stage"]["variables"]), found["blocks"], found["warnings"]) == (3, 3, [])
    assert "acres* (3)" in cli("describe", *MODEL).out
    wrong = ["describe", *MODEL, "--first-stage", "sell[corn]"]
    assert "sell(corn) is in the first stage, but" in result(*wrong)["warnings"][0]
    datasets.write(datasets.generate("cflp", scenarios=3), "cflp.json")
    assert result("describe", "cflp.json")["structure"] == "assignment"


@pytest.mark.parametrize("target", ["plan", "plan.xlsx"])
def test_a_plan_is_written_and_its_decision_read_back(farm, result, target):
    solved = result("solve", *MODEL, *AVERSE, "--output", target)
    assert 3 * solved["objective"] == pytest.approx(-220_700)
    assert result("evaluate", *MODEL, "--decision", target)["objective"] == pytest.approx(solved["expected"])
    assert result("solve", *MODEL, "--start", target)["objective"] == pytest.approx(farmers.OPTIMUM)
    what_if = result("evaluate", *MODEL, "--decision", target, "--fix", "acres[corn]=0", "--output", "other")
    assert what_if["x"] == solved["x"] | {"acres(corn)": 0}
    scenarios = pl.read_csv("other/scenarios.csv")
    assert scenarios["scenario"].to_list() == ["good", "fair", "bad"]
    assert scenarios["objective"].mean() == pytest.approx(what_if["objective"])


def test_the_plan_of_a_sample_or_of_an_unevaluated_decision(farm, result):
    sampled = result("solve", *MODEL, "--sample", 7, "--output", "plan")
    assert pl.read_csv("plan/scenarios.csv")["objective"].mean() == pytest.approx(sampled["objective"])
    assert result("solve", *MODEL, "--method", "mean", "--no-evaluate", "--output", "plan")["objective"] is None
    assert pl.read_csv("plan/scenarios.csv")["objective"].mean() == pytest.approx(-107_240)


@pytest.mark.parametrize(
    ("target", "cause"),
    [(".", "scenarios.csv: is one of the files being read"), ("plan.csv", "four tables"), ("farmer.lp/a", "is a file")],
)
def test_an_output_that_cannot_be_is_refused_before_the_solve(farm, cli, target, cause):
    before = sorted(farm.iterdir())
    printed = cli("solve", *MODEL, "--output", target, status=2)
    assert cause in printed.err and "auto picked" not in printed.err and sorted(farm.iterdir()) == before


def test_infeasibility_is_explained_and_no_plan_is_written(farm, cli):
    out, err = cli("solve", *MODEL, "--fix", "acres[*]=200", "--output", "plan", "--json", status=1)
    assert [row["name"] for row in strict_json(out)["conflict"]["rows"]] == ["c_u_land_"]
    assert "these cannot all hold" in err and "acres(corn) = 200" in err and not (farm / "plan").exists()


def test_the_pictures_of_risk(farm, result):
    drawn = result("plot", "distribution", *MODEL, "spread.svg")
    assert (drawn["expected"], drawn["cvar"]) == pytest.approx((farmers.OPTIMUM, -48_820))
    assert "CVaR at 0.95: -48,820" in (farm / "spread.svg").read_text()
    points = result("plot", "frontier", *MODEL, "frontier.png", "--cvar", 0.8)["points"]
    assert (points[0]["expected"], points[-1]["cvar"]) == pytest.approx((farmers.OPTIMUM, -59_950))
    assert min(each["expected"] + 2 * each["cvar"] for each in points) == pytest.approx(-220_700)
    assert (farm / "frontier.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.filterwarnings("ignore::stochzoo.zoo.UnfamiliarWarning")
@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("scflp/linear", {"scenarios": 5}),
        ("scflp/best", {"scenarios": 5}),
        ("cflp/hgcn", {"scenarios": 12}),
        ("cflp/local-search", {"scenarios": 12}),
        ("knapsack/local-search", {"scenarios": 12}),
        ("ndp/quantile", {"scenarios": 4, "intermediates": 3}),
    ],
)
def test_a_pretrained_model_keeps_fixed_variables_and_takes_a_risk(name, size):
    problem, model = datasets.generate(name.partition("/")[0], **size), zoo.load(name)
    free, binary = model.decide(problem, k=2).x, problem.first.integer & (problem.first.upper == 1)
    names = [each for each, is_binary in zip(problem.first.variables, binary, strict=True) if is_binary]
    fix = {next(each for each in names if free[each] == value): 1 - value for value in (0, 1)}
    found = model.decide(problem, k=2, fix=fix, cvar=0.5, evaluate=True)
    assert found.x | fix == found.x and "was trained for the mean" in found.message
    assert found.objective == pytest.approx(solvers.evaluate(problem, found.x, cvar=0.5).objective)


def test_a_workspace_for_a_planners_model_can_be_risk_averse(farm, cli, result, sql, monkeypatch):
    pl.DataFrame({"weather": [1.2, 1, 0.8], "day": [1, 2, 3]}).write_csv("scenarios.csv")
    reading = ["--link", "acres*:*feed* *= weather", "--ignore", "day"]
    cli("init", "work", "--from", *MODEL, *reading, *AVERSE)
    monkeypatch.chdir("work")
    predictors = {"linear": {}, "quantile": {"level": [0.1, 0.5]}}
    sizes = {"vary.own.instances": {"train": 6, "validation": 2, "test": 2}, "train.own.predictors": predictors}
    edit_params(farm / "work", sizes | {"workers": 1, "timeout": None, "featurize.own.views": ["statistics"]})
    for stage in ("vary", "label", "featurize", "train", "benchmark"):
        cli(stage)
    cli("export", "own", "files", "--split", "test")
    rows = sql("SELECT * FROM labels JOIN results USING (instance_id) WHERE results.method = 'linear'")
    for row in rows:
        best = solvers.solve(datasets.read(f"files/{row['instance_id']}.json"), cvar=0.8, risk_weight=2 / 3)
        assert (row["cvar_level"], row["reference"]) == (0.8, pytest.approx(best.objective, rel=1e-3))
        assert -0.1 < row["gap_pct"] < 5
    assert len(rows) == 2

    monkeypatch.chdir(farm)
    decided = result("solve", *MODEL, *reading, "--model", "work/data/models/own/linear", "--fix", "acres[corn]=90")
    assert decided["x"]["acres(corn)"] == 90 and "was trained for 0.333333 x the mean" in decided["message"]
    monkeypatch.chdir("work")
    methods = YAML().load(farm / "work/params.yaml")["label"]["own"]["methods"]
    edit_params(farm / "work", {"label.own": {"methods": methods}})
    assert result("label")["own"]["solved"] == 10  # The cache of one risk does not serve another.


def test_a_plan_does_not_replace_the_decision_that_it_is_made_from(farm, cli):
    for plan in ("plan", "plan.xlsx"):
        cli("solve", *MODEL, "--output", plan)
        for command, option in (("evaluate", "--decision"), ("solve", "--start")):
            assert "files being read" in cli(command, *MODEL, option, plan, "--output", plan, status=2).err


def test_a_model_says_why_fixed_values_are_infeasible(tmp_path, result):
    datasets.write(datasets.generate("scflp"), tmp_path / "day.json")
    found = result("solve", tmp_path / "day.json", "--model", "scflp/best", "--fix", "open,capacity=0", status=1)
    assert [row["name"] for row in found["conflict"]["rows"]] == ["open_sites"]
