"""Solves a `Program` with MathOpt, from a proto that is built once from arrays."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from ortools.math_opt import callback_pb2, model_parameters_pb2, model_pb2, parameters_pb2, result_pb2
from ortools.math_opt.core.python import solver
from pybind11_abseil.status import StatusNotOk

from stochzoo.solvers.arrays import Floats, entry_rows
from stochzoo.solvers.engine.interrupt import abandonable, in_main_thread
from stochzoo.solvers.engine.log import Watcher, log_reader
from stochzoo.solvers.engine.program import Outcome, Program
from stochzoo.solvers.errors import SolverError
from stochzoo.solvers.limits import INFINITE

BACKENDS = {"highs": parameters_pb2.SOLVER_TYPE_HIGHS, "scip": parameters_pb2.SOLVER_TYPE_GSCIP}

# Below this many variables, HiGHS's feasibility jump takes longer than the rest of the solve.
_SMALL = 2000
_YEAR = 365 * 24 * 3600.0


def solve_program(
    program: Program,
    *,
    backend: str = "highs",
    gap: float = 0.0,
    time_limit: float | None = None,
    node_limit: int | None = None,
    seed: int = 0,
    hint: Floats | None = None,
    watcher: Watcher | None = None,
) -> Outcome:
    """Solve on one thread, so that a run without a time limit is repeatable."""
    if (program.lower > program.upper).any() or (program.row_lower > program.row_upper).any():
        return Outcome("infeasible")
    parameters = _parameters(program, backend, gap, time_limit, node_limit, seed)
    start = model_parameters_pb2.ModelSolveParametersProto()
    if hint is not None and program.integer.any():
        _fill(start.solution_hints.add().variable_values, hint)
    call = partial(
        solver.solve,
        _model(program),
        BACKENDS[backend],
        parameters_pb2.SolverInitializerProto(),
        parameters,
        start,
        None if watcher is None else log_reader(backend, watcher),
        callback_pb2.CallbackRegistrationProto(),
        None,
        None,  # MathOpt's interrupter does not reach HiGHS, and makes SCIP print errors
    )
    try:
        result = call() if backend == "scip" else abandonable(call)
    except StatusNotOk as error:
        if backend == "scip" and "PrimalSolutionProto" in error.message:
            # SCIP can answer an unbounded problem with an infinite solution, which MathOpt refuses to pass on.
            return solve_program(program, gap=gap, time_limit=time_limit, node_limit=node_limit, seed=seed)
        raise SolverError(f"{backend} could not solve the problem: {error.message}") from None
    if result.termination.limit == result_pb2.LIMIT_INTERRUPTED:
        raise KeyboardInterrupt  # SCIP took the signal; the cut-short solve must not pass for a finished one
    if result.termination.reason == result_pb2.TERMINATION_REASON_INFEASIBLE_OR_UNBOUNDED:
        # Presolve often cannot tell the two apart. Without costs, only infeasibility is left.
        if not program.cost.any():
            return Outcome("infeasible")
        costless = replace(program, cost=np.zeros_like(program.cost))
        check = solve_program(costless, backend=backend, time_limit=time_limit, node_limit=node_limit)
        return Outcome(check.status if check.values is None else "unbounded")
    return _outcome(result, backend)


def _model(program: Program) -> Any:
    model = model_pb2.ModelProto()
    model.variables.ids.extend(range(len(program.cost)))
    model.variables.lower_bounds.extend(_open_ended(program.lower))
    model.variables.upper_bounds.extend(_open_ended(program.upper))
    model.variables.integers.extend(program.integer.tolist())
    model.objective.offset = program.offset
    _fill(model.objective.linear_coefficients, program.cost)
    model.linear_constraints.ids.extend(range(len(program.row_lower)))
    model.linear_constraints.lower_bounds.extend(_open_ended(program.row_lower))
    model.linear_constraints.upper_bounds.extend(_open_ended(program.row_upper))
    matrix = program.matrix if program.matrix.has_sorted_indices else program.matrix.sorted_indices()
    stored = matrix.data != 0
    model.linear_constraint_matrix.row_ids.extend(entry_rows(matrix)[stored].tolist())
    model.linear_constraint_matrix.column_ids.extend(matrix.indices[stored].tolist())
    model.linear_constraint_matrix.coefficients.extend(matrix.data[stored].tolist())
    return model


def _open_ended(bounds: Floats) -> list[float]:
    """A scenario's values are finite, so one that lifts a bound sets it to a huge number."""
    return np.where(np.abs(bounds) >= INFINITE, np.copysign(np.inf, bounds), bounds).tolist()


def _fill(vector: Any, values: Floats) -> None:
    vector.ids.extend(range(len(values)))
    vector.values.extend(values.tolist())


def _parameters(
    program: Program, backend: str, gap: float, time_limit: float | None, node_limit: int | None, seed: int
) -> Any:
    parameters = parameters_pb2.SolveParametersProto(
        relative_gap_tolerance=gap, absolute_gap_tolerance=1e-9, random_seed=seed % 2**31
    )
    if time_limit is not None:
        parameters.time_limit.FromNanoseconds(int(min(max(time_limit, 1e-3), _YEAR) * 1e9))
    if node_limit is not None and program.integer.any():
        parameters.node_limit = node_limit
    if backend == "highs":
        parameters.highs.int_options["threads"] = 1
        parameters.highs.bool_options["mip_heuristic_run_feasibility_jump"] = len(program.cost) > _SMALL
    else:
        parameters.gscip.bool_params["misc/catchctrlc"] = in_main_thread()
    return parameters


def _outcome(result: Any, backend: str) -> Outcome:
    reason = result.termination.reason
    proven = result.termination.objective_bounds.dual_bound
    bound = proven if math.isfinite(proven) else None
    if reason == result_pb2.TERMINATION_REASON_INFEASIBLE:
        return Outcome("infeasible")
    if reason == result_pb2.TERMINATION_REASON_UNBOUNDED:
        return Outcome("unbounded")
    if reason == result_pb2.TERMINATION_REASON_NO_SOLUTION_FOUND:
        return Outcome("no_solution", bound=bound)
    if reason not in (result_pb2.TERMINATION_REASON_OPTIMAL, result_pb2.TERMINATION_REASON_FEASIBLE):
        cause = result_pb2.TerminationReasonProto.Name(reason).removeprefix("TERMINATION_REASON_").lower()
        raise SolverError(f"{backend} stopped ({cause}: {result.termination.detail}); check the data's scale")
    best = result.solutions[0].primal_solution
    return Outcome(
        "optimal" if reason == result_pb2.TERMINATION_REASON_OPTIMAL else "feasible",
        np.array(best.variable_values.values),
        best.objective_value,
        bound,
    )
