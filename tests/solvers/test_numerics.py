"""Models on which a backend's word is wrong, and backends that are made to lie."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import product

import highspy
import numpy as np
import pytest
from samples import farmer
from scipy import sparse
from scipy.optimize import linprog

from stochzoo import datasets
from stochzoo.solvers import Effect, Problem, Scenarios, SolverError, Stage, UnsupportedError, evaluate, solve
from stochzoo.solvers.algorithms import applicability
from stochzoo.solvers.algorithms.lshaped import method as lshaped
from stochzoo.solvers.backends import highs, integer, linear, ortools
from stochzoo.solvers.backends import warm_start as kept
from stochzoo.solvers.backends.big_m import find_big_ms, tightened
from stochzoo.solvers.backends.program import Outcome, Program
from stochzoo.solvers.backends.solve import solve_program
from stochzoo.solvers.model.arrays import distinct_rows
from stochzoo.solvers.recourse.benders_cuts import BendersCutGenerator
from stochzoo.solvers.runtime.clock import Clock

EXACT = ["auto", "extensive", "lshaped", "dual-decomposition"]


def cover(demand, probability, *, price=3.0, penalty=8.0, most=np.inf):
    """Buy now at `price`, and cover the rest of the demand later at `penalty`, which may differ by scenario."""
    short = Stage(["short"], 0.0, upper=most, rows=["demand"], matrix=[[1]], row_lower=0)
    scenarios = Scenarios(["demand", "penalty"], np.c_[demand, np.broadcast_to(penalty, len(demand))], probability)
    return Problem(
        Stage(["buy"], price), short, [[1]], scenarios, [Effect("row_lower", 0, row=0), Effect("cost", 1, column=0)]
    )


def assert_proves(problem, method, optimum):
    solution = solve(problem, method)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(optimum, rel=1e-4, abs=0))
    assert method == "auto" or solution.method == method


@pytest.mark.parametrize("method", EXACT)
def test_a_rare_scenario_with_a_huge_cost_is_covered(method):
    assert_proves(cover([2, 30], [1 - 1e-10, 1e-10], penalty=[8, 1e11]), method, 90)


@pytest.mark.parametrize("method", EXACT)
def test_a_rare_scenario_with_a_huge_amount_is_paid_for(method):
    assert_proves(cover([2, 1e10], [1 - 1e-10, 1e-10]), method, 6 + 8)


@pytest.mark.parametrize("method", EXACT)
def test_a_scenario_of_probability_zero_must_be_feasible(method):
    assert_proves(cover([2, 5, 33], [0.5, 0.5, 0], most=8), method, 75)


@pytest.mark.parametrize("method", ["extensive", "lshaped"])
def test_many_scenarios_of_a_small_cost_all_count(method):
    demand = 1e5 + 100 * np.arange(500)
    least = min(3e-5 * x + 8e-5 * (demand - x).clip(min=0).mean() for x in demand)
    assert_proves(cover(demand, None, price=3e-5, penalty=8e-5), method, least)


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("backend", ["highs", "scip"])
def test_a_tiny_coefficient_is_kept(whole, backend):
    grams, tonnes = (
        Stage(["mg"], 1e-3, upper=1e11, integer=whole),
        Stage(["t"], -4e6, upper=12, rows=["r"], matrix=[[1]], row_upper=0),
    )
    solution = solve(Problem(grams, tonnes, [[-1e-9]], Scenarios([], [[]])), "extensive", backend=backend)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(12 * (1e6 - 4e6), rel=1e-4))


@pytest.mark.parametrize("count", [3, 60])  # on either side of where the compiled search takes over
@pytest.mark.parametrize("noise", [1e-14, 1e-10, 3e-7])
@pytest.mark.parametrize("place", ["core", "scenario", "row"])
def test_a_limit_just_below_a_whole_number_allows_it(count, noise, place):
    limit = 23 - noise
    sides = {"rows": ["stock", "most"], "matrix": [[1], [1]], "row_upper": [0, limit if place == "row" else 99]}
    sold = Stage(["sold"], 0.0, upper={"core": limit, "scenario": 0, "row": 99}[place], integer=True, **sides)
    effects = [Effect("cost", 0, column=0)] + [Effect("upper", 1, column=0)] * (place == "scenario")
    scenarios = Scenarios(["price", "most"], np.c_[np.linspace(-4, -2, count), np.full(count, limit)])
    problem = Problem(Stage(["x"], 1.0, upper=limit + 7, integer=True), sold, [[-1], [0]], scenarios, effects)
    assert evaluate(problem, {"x": 30}).objective == pytest.approx(30 - 3 * 23)
    assert solve(problem).objective == pytest.approx(23 - 3 * 23)


@pytest.mark.parametrize("method", EXACT)
@pytest.mark.parametrize("size", [1e7, 1e9, 1e11])
@pytest.mark.parametrize("stage", ["first", "second"])
def test_a_row_of_large_whole_numbers_is_not_passed_by_one(method, size, stage):
    both = {"upper": 1, "integer": True, "rows": ["room"], "matrix": [[size + 1, size]], "row_upper": 2 * size}
    items, nothing = Stage(["a", "b"], [10, 11], **both), Stage(["none"], 0.0, upper=1, integer=True)
    stages = (items, nothing, np.zeros((0, 2))) if stage == "first" else (nothing, items, [[0]])
    problem = Problem(*stages, Scenarios(["unused"], [[0], [1]]), [], sense="max")
    assert_proves(problem, method, 11)
    if stage == "first":
        assert evaluate(problem, {"a": 1, "b": 1}).status == "infeasible"


@pytest.mark.parametrize("method", ["auto", "extensive"])
@pytest.mark.parametrize(("usual", "small"), [(1e9, 1), (1e7, 1e-2), (1e6, 1e-3)])
@pytest.mark.parametrize("none", [0, 0.1])
def test_one_small_demand_among_huge_ones_pays_its_fixed_charge(method, usual, small, none):
    rows = {"rows": ["demand", "link"], "matrix": [[1, 0], [-1, 10 * usual]], "row_lower": 0}
    second = Stage(["made", "open"], [1 / usual, 1000], upper=[np.inf, 1], integer=[False, True], **rows)
    demand = Scenarios(["d"], np.c_[[usual, 2 * usual, 3 * usual, small, 0]], [0.3, 0.3, 0.3 - none, 0.1, none])
    problem = Problem(Stage(["idle"], 1.0), second, [[0], [0]], demand, [Effect("row_lower", 0, row=0)])
    assert_proves(problem, method, 1001.8 - 1003 * none)


def test_a_huge_trial_decision_gives_no_cut_that_rules_out_everything():
    problem = cover([2, 5], [0.5, 0.5], most=1)
    generator = BendersCutGenerator(problem, problem.scenarios.values, 1, Clock(None))
    with pytest.raises(SolverError, match="passes for infinite"):
        generator.cuts(np.array([-1e21]))


def test_a_big_m_on_both_sides_of_a_row_does_not_excuse_a_violation():
    first = Stage(
        ["size", "shut"], 1.0, upper=[np.inf, 1], integer=[0, 1], rows=["link"], matrix=[[1, 1e9]], row_upper=1e9
    )
    problem = Problem(first, Stage(["y"], 1.0), None, Scenarios([], [[]]))
    assert evaluate(problem, {"size": 5, "shut": 1}).status == "infeasible"
    assert evaluate(problem, {"size": 5, "shut": 0}).objective == 5


@pytest.mark.parametrize("backend", ["highs", "scip"])
def test_an_unbounded_direction_among_integers_is_found(backend):
    rows = {
        "matrix": [[5, -5, 1, 0], [2, 0, -2, -5], [6, -6, 0, 0]],
        "row_lower": [13, -10, -np.inf],
        "row_upper": [np.inf, -10, 15.5],
    }
    limits = {"lower": [-np.inf, -np.inf, 0, -np.inf], "upper": [np.inf, 10, 10, 10], "integer": [1, 0, 1, 0]}
    first = Stage(list("abcd"), [0, 7, 7, 8], rows=list("rst"), **rows, **limits)
    problem = Problem(first, Stage(["y"], 1.0), None, Scenarios([], [[]]))
    assert solve(problem, "extensive", backend=backend).status == "unbounded"


def switches(seed):
    """Integer amounts from 0 to 3, switched by two binaries with huge coefficients of either sign."""
    rng = np.random.default_rng(seed)
    big = 10.0 ** rng.integers(5, 11) * rng.choice([-1, 0, 1], (3, 2))
    matrix, upper = np.c_[rng.integers(-3, 4, (3, 3)), big], np.array([3.0, 3, 3, 1, 1])
    side = rng.integers(-2, 5, 3) + big.clip(min=0).sum(axis=1)
    cost, lower = rng.integers(-9, 10, 5).astype(float), np.where(rng.random(3) < 0.2, side - 2, -np.inf)
    return Program(cost, 0 * upper, upper, np.ones(5, bool), sparse.csr_array(matrix), lower, side)


def solutions(program):
    points = np.array(
        list(product(*(range(int(low), int(high) + 1) for low, high in zip(program.lower, program.upper, strict=True))))
    )
    activity = (program.matrix @ points.T).T
    return points[((activity >= program.row_lower) & (activity <= program.row_upper)).all(axis=1)]


@pytest.mark.parametrize("seed", range(60))
def test_big_ms_of_either_sign_against_enumeration(seed):
    program = switches(seed)
    feasible, outcome = solutions(program), solve_program(program)
    least = (feasible @ program.cost).min(initial=np.inf)
    assert (outcome.status, outcome.objective) == (("optimal", least) if len(feasible) else ("infeasible", None))
    if (big_ms := find_big_ms(program)) is not None:
        kept_ones = solutions(tightened(big_ms))
        assert set(map(tuple, kept_ones)) <= set(map(tuple, feasible))
        assert (kept_ones @ program.cost).min(initial=np.inf) == least


def fixed_charge(big_m=1e9):
    """Ship 4 from the first site for 34, or from the second for 28. No row bounds what is shipped; its cost does."""
    matrix = sparse.csr_array([[1, 1, 0, 0], [1, 0, -big_m, 0], [0, 1, 0, -big_m]], dtype=float)
    sides, whole = (np.array([4, -np.inf, -np.inf]), np.array([np.inf, 0, 0])), np.arange(4) > 1
    return Program(np.array([1.0, 2, 30, 20]), np.zeros(4), np.where(whole, 1, np.inf), whole, matrix, *sides)


def test_a_big_m_shrinks_to_what_an_optimum_needs():
    assert abs(tightened(find_big_ms(fixed_charge())).matrix).max() == 4


LIES = {
    "infeasible": Outcome("infeasible"),
    "unbounded": Outcome("unbounded"),
    "a broken row": Outcome("optimal", np.zeros(4), bound=0.0, duals=np.zeros(3)),
    "a leak": Outcome("optimal", np.array([4, 0, 4e-7, 0]), bound=4.0, duals=np.zeros(3)),
    "a bound above its solution": Outcome("optimal", np.array([4.0, 0, 1, 0]), bound=50.0, duals=np.zeros(3)),
    "a failure": Outcome("no_solution", doubt="it failed"),
}


@pytest.mark.parametrize("lie", LIES)
def test_the_other_backend_corrects_a_lie(lie, monkeypatch):
    monkeypatch.setattr(integer, "solve_with_highs", lambda *_: LIES[lie])
    monkeypatch.setattr(
        linear, "solve_with_highs", lambda program, *_: LIES[lie] if len(program.cost) == 4 else LIES["a failure"]
    )
    outcome = solve_program(fixed_charge(10))
    assert (outcome.status, outcome.objective, outcome.bound) == ("optimal", 28, pytest.approx(28))
    assert solve_program(fixed_charge(10).continuous()).objective == pytest.approx(16)


def test_branching_settles_what_both_backends_leak(monkeypatch):
    def leaking(program, request, tuning, indicators=None):
        return (
            LIES["a leak"]
            if len(program.cost) == 4 and program.upper[2] > program.lower[2]
            else highs.solve_with_highs(program, request, tuning)
        )

    monkeypatch.setattr(integer, "solve_with_highs", leaking)
    monkeypatch.setattr(ortools, "solve_with_scip", leaking)
    outcome = solve_program(fixed_charge(10))
    assert (outcome.status, outcome.objective) == ("optimal", 28)


def test_a_doubt_that_remains_is_said_and_nothing_is_claimed(monkeypatch):
    for module, name in ((linear, "solve_with_highs"), (ortools, "solve_with_glop"), (kept, "solve_loaded")):
        monkeypatch.setattr(module, name, lambda *_: LIES["infeasible"])
    for method in EXACT:
        solution = solve(farmer(), method)
        assert (solution.status, solution.bound) == ("no_solution", None)
        assert "did not pass the checks" in solution.message
    with pytest.raises(SolverError, match="did not pass the checks"):
        evaluate(farmer(), {"wheat": 170, "corn": 80, "beets": 250})


def test_a_warm_solve_that_is_not_optimal_is_solved_again(monkeypatch):
    def wasteful(*arguments):
        claim = highs.solve_loaded(*arguments)
        return replace(claim, values=claim.values + 1)

    monkeypatch.setattr(kept, "solve_loaded", wasteful)
    assert evaluate(cover([2, 6], None), {"buy": 1}).objective == pytest.approx(3 + 8 * 3)


def test_a_warm_start_that_takes_too_many_pivots_starts_again_from_cold(monkeypatch):
    monkeypatch.setattr(kept, "_MAX_PIVOTS_A_ROW", 0.1)
    monkeypatch.setattr(kept, "_MIN_PIVOTS", 0)
    monkeypatch.setattr(kept, "solve_program", None)  # The solver that is held has to give every answer.
    restarts, rng = [], np.random.default_rng(0)

    def set_start(held, *, is_warm):
        restarts.append(not is_warm)
        highs.set_start(held, is_warm=is_warm)

    monkeypatch.setattr(kept, "set_start", set_start)
    matrix, lp = sparse.csr_array(rng.random((30, 40)) ** 4), kept.WarmStartedLp()
    limits = {"lower": np.zeros(40), "upper": np.full(40, np.inf), "row_upper": np.full(30, np.inf)}
    for _ in range(4):
        cost, demand = 1 + rng.random(40), 1 + rng.random(30)
        program = Program(cost=cost, integer=np.zeros(40, bool), matrix=matrix, row_lower=demand, **limits)
        outcome = lp.solve(program)
        assert (outcome.status, outcome.objective) == ("optimal", pytest.approx(linprog(cost, -matrix, -demand).fun))
        assert lp.solve(program).iterations == 0  # It is warm again.
    assert sum(restarts) == 4


def test_a_decomposition_that_stalls_hands_over_or_says_why(monkeypatch):
    monkeypatch.setattr(lshaped, "solve_by_cuts", lambda state: state.offer(np.array([100.0, 100, 100])))
    solution = solve(farmer(), "lshaped")
    assert (solution.status, solution.method) == ("optimal", "extensive") and "could not close" in solution.reason
    monkeypatch.setattr("stochzoo.solvers.algorithms.state.hand_over._SMALL_ENOUGH_TO_FINISH", 0)
    solution = solve(farmer(), "lshaped")
    assert solution.status == "feasible" and "cannot be closed" in solution.message


def test_a_refusal_names_only_methods_that_take_the_problem(monkeypatch):
    problem = datasets.generate("scflp", sites=2, scenarios=2)
    for method in ("lshaped", "partition"):
        with pytest.raises(UnsupportedError, match=r"Use `extensive` or `dual-decomposition`$"):
            solve(problem, method)
    monkeypatch.setattr(applicability, "MAX_ENTRIES", 0)
    with pytest.raises(UnsupportedError, match=r"Use `lshaped` or `dual-decomposition`$"):
        solve(cover([2, 6], None, penalty=[8, 9]), "partition")


@pytest.mark.parametrize("backend", ["highs", "scip"])
@pytest.mark.parametrize("nodes", [2**31, 10**30])
def test_a_node_limit_may_be_huge(backend, nodes):
    assert solve_program(fixed_charge(), backend=backend, node_limit=nodes).objective == 28


@pytest.mark.parametrize("ours_first", [False, True])
def test_the_callers_own_threaded_highs_and_ours_leave_each_other_alone(ours_first):
    def theirs():
        model = highspy.Highs()
        model.silent()
        model.setOptionValue("threads", 2)
        model.addVariable(1, 2, 3)
        return model.run() == highspy.HighsStatus.kOk

    def ours():
        problems = farmer(), datasets.generate("ndp", intermediates=1, scenarios=2)
        return all(solve(problem, method).status == "optimal" for problem in problems for method in EXACT[1:3])

    with ThreadPoolExecutor(1) as thread:
        assert all(
            thread.submit(each).result() for each in ((ours, theirs, ours) if ours_first else (theirs, ours, theirs))
        )


@pytest.mark.parametrize("first", ["highspy", "ortools.math_opt.python.mathopt"])
def test_both_backends_load_in_either_order(first):
    code = (
        f"import {first}; from stochzoo import datasets, solvers\n"
        "problem = datasets.generate('ndp', intermediates=1, scenarios=2)\n"
        "assert all(solvers.solve(problem, 'extensive', backend=b).status == 'optimal' for b in ('highs', 'scip'))"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_distinct_rows_are_numpys():
    values = np.random.default_rng(0).choice([-2.5, -0.0, 0.0, 1e-300, 1.0, 256.0, 1e30], (300, 3))
    for ours, numpys in zip(distinct_rows(values), np.unique(values, axis=0, return_inverse=True), strict=True):
        assert np.array_equal(ours, numpys)
