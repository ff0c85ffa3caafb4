import pytest
from ortools.math_opt.python import mathopt

from stochzoo import datasets, solvers
from stochzoo.solvers import InputError, Uniform, UnsupportedError

pytestmark = pytest.mark.filterwarnings("error")


def vendor():
    model = mathopt.Model(name="vendor")
    model.delete_variable(model.add_variable())  # so that ids are not positions
    sold, order = model.add_variable(lb=0), model.add_integer_variable(lb=0, name="order")
    model.add_linear_constraint(order <= 35)
    model.add_linear_constraint(sold <= order, name="stock")
    model.add_linear_constraint(sold <= 0, name="demand")
    model.maximize(3 * sold - order + 5)
    return model, order


DEMAND = {"demand": [10, 20, 40], "probability": [0.3, 0.5, 0.2]}


def test_a_model_and_a_table_make_a_problem_and_the_model_is_left_alone():
    model, order = vendor()
    before = model.export_model()
    for first_stage in ([order], ["ORDER"]):
        problem = datasets.from_mathopt(model, first_stage, DEMAND)
        solution = solvers.solve(problem)
        assert (solution.x, solution.objective) == ({"order": 20}, pytest.approx(3 * 17 - 20 + 5))
    assert (len(problem.first.rows), problem.second.rows) == (1, ("stock", "demand"))
    assert model.export_model() == before


def test_a_random_constraint_on_the_first_stage_alone_holds_in_every_scenario():
    model, order = vendor()
    model.add_linear_constraint(order >= 0, name="least")
    assert solvers.solve(datasets.from_mathopt(model, [order], DEMAND | {"least": [0, 33, 1]})).x == {"order": 33}


def test_a_distribution_in_place_of_a_table():
    model, order = vendor()
    problem = datasets.from_mathopt(model, [order], Uniform("demand", 0, 30))
    assert solvers.solve(problem.sample(300)).x == {"order": 20}


def test_mistakes_are_named():
    model, order = vendor()
    model.add_linear_constraint(lb=0, ub=99, expr=order, name="band")
    for first_stage, table, cause in (
        (["ordr"], DEMAND, "did you mean 'order'"),
        ([vendor()[1]], DEMAND, "not one of this model's variables"),
        (order, DEMAND, "must be a list"),
        ([], DEMAND, "the first stage has no variables"),
        ([order], {"demnd": [1]}, "did you mean 'demand'"),
        ([order], Uniform("demnd", 0, 1), "did you mean 'demand'"),
        ([order], {"band": [1]}, "two bounds"),
    ):
        with pytest.raises(InputError, match=cause):
            datasets.from_mathopt(model, first_stage, table)
    model.maximize(order * order)
    with pytest.raises(UnsupportedError, match="quadratic terms"):
        datasets.from_mathopt(model, [order], DEMAND)
