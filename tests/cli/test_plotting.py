import json
from xml.etree import ElementTree

import numpy as np
import pytest
from samples import REPOSITORY, strict_json

from stochzoo import datasets, solvers
from stochzoo.solvers.analysis import value_curves

EXAMPLES = REPOSITORY / "examples"


@pytest.fixture
def coarse(monkeypatch):
    """Each point of a curve takes a linear program for each leaf of the tree."""
    monkeypatch.setattr(value_curves, "_GRID_POINTS", 61)


def texts(path):
    return [element.text for element in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")]


@pytest.mark.usefixtures("coarse")
def test_the_curves_are_in_order_and_keep_isolated_points():
    found = value_curves.curves(datasets.read(EXAMPLES / "integer"), (-1.3, 2.4), [1.0])
    finite = np.isfinite(found.exact)
    assert dict(zip(found.b[finite], found.exact[finite], strict=True)) == {-1: 10, 0: 0, 1: 5, 2: 6}
    assert (found.lower <= found.strengthened + 1e-6).all() and (found.strengthened <= found.exact + 1e-6).all()
    assert found.b[np.isfinite(found.upper)].tolist() == [1]


@pytest.mark.usefixtures("coarse")
def test_a_value_function_is_drawn_with_both_approximations(cli, tmp_path):
    options = ["--at", 9.5, "--at", -4, "--range", "-10:10", "--json"]
    printed = strict_json(cli("plot", "value-function", EXAMPLES / "mixed", tmp_path / "phi.svg", *options).out)
    assert [each["value"] for each in printed["solved"]] == pytest.approx([7.5, 3])
    assert (printed["gaps"][0], printed["gaps"][-1]) == (None, 0)
    assert {"value function", "lower", "upper", "right-hand side of BALANCE"} <= set(texts(tmp_path / "phi.svg"))


def test_an_objective_is_drawn_over_two_variables(cli, tmp_path):
    printed = strict_json(cli("plot", "objective", EXAMPLES / "budget", tmp_path / "f.PNG", "--json").out)
    assert (printed["objective"], printed["x"]) == (pytest.approx(-14.5), {"X1": 1, "X2": 4})
    assert (tmp_path / "f.PNG").read_bytes().startswith(b"\x89PNG")


def test_an_objective_is_drawn_over_one_variable_of_a_problem_that_maximises(cli, tmp_path):
    (decision := tmp_path / "x.json").write_text(json.dumps({"BAKELOAF": 0, "BAKECAKE": 40}))
    options = ["--over", "BAKELOAF", "--decision", decision, "--points", 10, "--json"]
    printed = strict_json(cli("plot", "objective", EXAMPLES / "bakery", tmp_path / "f.svg", *options).out)
    problem = datasets.read(EXAMPLES / "bakery")
    profits = [solvers.evaluate(problem, {"BAKELOAF": 20 * step, "BAKECAKE": 40}).objective for step in range(10)]
    assert printed["objective"] == pytest.approx(max(profits)) and "BAKELOAF" in texts(tmp_path / "f.svg")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("value-function mixed out.pdf", "ends in .png or .svg"),
        ("value-function loading out.png", "this second stage has 2: ROOM1, ROOM2"),
        ("value-function mixed out.png --range 3:1", "--range takes LOW:HIGH"),
        ("value-function mixed out.png --at nan", "--at takes a finite number"),
        ("value-function integer out.png --range 0.2:0.4", "no solution for any right-hand side from 0.2 to 0.4"),
        ("objective monday.json out.png", "name one variable, or two different ones"),
        ("objective mixed out.png --over X3", "unknown variable 'X3'"),
        ("objective mixed out.png --over X1", "give --decision"),
        ("objective mixed out.png --range 0:1", "once for each of X1, X2"),
        ("objective budget out.png --range 4:5 --range 4:5", "no decision on the grid"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(cli, tmp_path, arguments, cause):
    what, example, target, *options = arguments.split()
    assert cause in cli("plot", what, EXAMPLES / example, tmp_path / target, *options, status=2).err
    assert not list(tmp_path.iterdir())


def test_cuts_are_chosen_on_the_command_line(cli):
    how = ["solve", EXAMPLES / "budget", "--cuts", "full", "--json"]
    assert strict_json(cli(*how, "--method", "generalized-benders").out)["objective"] == pytest.approx(-14.5)
    assert "--cuts is for --method generalized-benders" in cli(*how, status=2).err
