import pickle

import numpy as np
import pytest
from samples import farmer

from stochzoo import datasets
from stochzoo.solvers import Effect, InputError, Problem, Scenarios, Stage, evaluate, solve

FIRST, SECOND = Stage(["x"], 1.0), Stage(["y"], 1.0, rows=["r"], matrix=[[1]], row_lower=0)
ONE = Scenarios(["d"], [[1.0]])


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Stage(["a", "a"], 0), "'a' is repeated"),
        (lambda: Stage("ab", 0), "list of non-empty strings"),
        (lambda: Stage(["a"], [1, 2]), r"cost has the shape \[2\]; expected \[1\]"),
        (lambda: Stage(["a", "b"], [1, np.nan]), r"cost\[1\] cannot be nan"),
        (lambda: Stage(["a"], 1, lower=np.inf), r"lower\[0\] cannot be inf"),
        (lambda: Stage(["a"], 1, rows=["r"], matrix=[[np.inf]]), r"matrix\[0\]\[0\] cannot be inf"),
        (lambda: Stage(["a"], 1, rows=["r"], matrix=[[1, 2]]), "matrix has the shape"),
        (lambda: Scenarios(["d"], []), "at least one scenario"),
        (lambda: Scenarios(["d"], [[1], [2, 3]]), "must be numbers in the shape"),
        (lambda: Scenarios(["d"], [[1], [2]], [0.5, 0.6]), "sum to 1.1"),
        (lambda: Scenarios(["d"], [[1], [2]], [1.5, -0.5]), r"probability\[1\] is negative"),
        (lambda: Problem(FIRST, SECOND, [[1]], ONE, sense="minimise"), "'min' or 'max'"),
        (lambda: Problem(FIRST, FIRST, None, ONE), "'x' is repeated"),
        (lambda: Problem(FIRST, SECOND, [[1, 1]], ONE), "technology has the shape"),
        (lambda: Problem(FIRST, SECOND, None, ONE, [Effect("rhs", 0, row=0)]), "unknown effect target 'rhs'"),
        (lambda: Problem(FIRST, SECOND, None, ONE, [Effect("cost", 0, row=0)]), "takes a column"),
        (lambda: Problem(FIRST, SECOND, None, ONE, [Effect("cost", 1, column=0)]), "each parameter as a position"),
        (lambda: Problem(FIRST, SECOND, None, ONE, [Effect("cost", [0] * 2, column=[0] * 3)]), "differ in length"),
        (lambda: Problem(FIRST, SECOND, None, ONE, [Effect("row_upper", 0, row=0)]), "infinite in the core"),
        (lambda: farmer().with_scenarios(ONE), "missing: beets, corn, wheat; unknown: d"),
    ],
)
def test_a_bad_problem_is_refused_when_built(build, cause):
    with pytest.raises(InputError, match=cause):
        build()


def test_a_problem_cannot_change():
    cost = np.array([1.0])
    problem = Problem(Stage(["x"], cost), SECOND, [[1]], ONE)
    cost[0] = 5
    assert problem.first.cost[0] == 1
    with pytest.raises(AttributeError):
        problem.sense = "max"
    for array in (problem.first.cost, problem.scenarios.values, problem.technology.data):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 2


def test_new_scenarios_are_matched_by_name():
    problem = farmer()
    backwards = Scenarios(problem.scenarios.parameters[::-1], problem.scenarios.values[:, ::-1])
    assert solve(problem.with_scenarios(backwards)).objective == pytest.approx(108_390)


def test_new_scenarios_rebuild_the_big_m():
    problem = datasets.generate("scflp", sites=4, scenarios=3)
    larger = problem.with_scenarios(Scenarios(problem.scenarios.parameters, 10 * problem.scenarios.values))
    x = solve(larger, "mean").x
    assert larger.family == "scflp"
    assert evaluate(larger, x).status == "feasible"
    assert "capacity_if_open" in evaluate(problem, x).message


def test_a_problem_can_be_sent_to_another_process():
    problem = datasets.generate("scflp", sites=4, scenarios=3)
    assert solve(pickle.loads(pickle.dumps(problem)), "mean").objective == solve(problem, "mean").objective
