"""HiGHS, through its own Python interface. What this returns is a claim, which the callers check."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import highspy
import numpy as np

from stochzoo.solvers.backends.background import in_background
from stochzoo.solvers.backends.program import Outcome, Program, Request, Tuning
from stochzoo.solvers.model.arrays import Floats
from stochzoo.solvers.runtime.clock import Clock

Highs = Any
REFUSED = highspy.HighsStatus.kError
_Status = highspy.HighsModelStatus
_AT_A_LIMIT = (_Status.kTimeLimit, _Status.kIterationLimit, _Status.kSolutionLimit, _Status.kInterrupt)

SMALLEST_ENTRY = 1e-12  # HiGHS drops coefficients up to 1e-9, and can be told to keep those above this
_MAX_NODES = _MAX_PIVOTS = 2**31 - 1
_MAX_FOREGROUND_NONZEROS = 20_000  # a linear program with no more is solved in the caller's own thread
_REPORT_EVERY = 0.2  # seconds, between reports of a new bound
# HiGHS tells no count of pivots in mid-search, so a callback gets a guess from the calls and the root's rounds of cuts.
_PIVOTS_PER_ROUND, _PIVOTS_PER_CALL = 300, 15

# Below this many variables, HiGHS's feasibility jump takes longer than the rest of the solve.
_SMALL_PROGRAM = 2000
# In a small program, these take longer than the search that they shorten. Presolve must stay on: without it,
# HiGHS returns a wrong optimum on about one small fixed-charge problem in a hundred.
_SLOW_TO_START = (
    "mip_allow_restart",
    "mip_detect_symmetry",
    "mip_heuristic_run_rens",
    "mip_heuristic_run_rins",
    "mip_heuristic_run_root_reduced_cost",
)
# Exact edge weights take longer to set up than the few pivots of a warm start, so Devex pricing is used.
_FOR_WARM_STARTS = {"presolve": "off", "simplex_dual_edge_weight_strategy": 1}
_FOR_COLD_STARTS = {"presolve": "choose", "simplex_dual_edge_weight_strategy": -1}  # HiGHS's defaults


def solve_with_highs(program: Program, request: Request, tuning: Tuning) -> Outcome:
    """Solve a program with HiGHS, and return its claim. It uses one thread, so that a run repeats exactly."""
    if program.matrix.nnz > _MAX_FOREGROUND_NONZEROS and request.clock.expired():
        return Outcome("no_solution")
    if (highs := load(program, tuning)) is None:
        return Outcome("no_solution", doubt="HiGHS refused the program's numbers")
    if program.integer.any():
        return _search(highs, program, request)
    with own_thread_pool() as threads:
        return solve_loaded(highs, request.clock, threads if program.matrix.nnz <= _MAX_FOREGROUND_NONZEROS else None)


def load(program: Program, tuning: Tuning) -> Highs | None:
    """Return a silent HiGHS that holds the program, or None if it refuses it."""
    highs, matrix = highspy.Highs(), program.matrix
    options: dict[str, Any] = {"output_flag": False, "threads": 1, "large_matrix_value": 1e20}
    if not program.integer.any() or has_tiny_entries(program):
        options["small_matrix_value"] = SMALLEST_ENTRY
    if not tuning.presolve:
        options["presolve"] = "off"
    if tuning.warm:
        options |= _FOR_WARM_STARTS
    if tuning.tolerance is not None and program.integer.any():
        options["mip_feasibility_tolerance"] = tuning.tolerance
    elif tuning.tolerance is not None:
        options["primal_feasibility_tolerance"] = tuning.tolerance
        options["dual_feasibility_tolerance"] = min(tuning.tolerance, 1e-7)
    _set(highs, options)
    sizes = len(program.cost), matrix.shape[0], matrix.nnz
    layout = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), program.offset
    vectors = program.cost, program.lower, program.upper, program.row_lower, program.row_upper
    entries = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data
    status = highs.passModel(*sizes, *layout, *vectors, *entries, program.integer.astype(np.int32))
    return None if status == REFUSED else highs


def has_tiny_entries(program: Program) -> bool:
    """Say whether the program has a coefficient that the backends drop by default, and that HiGHS can keep."""
    sizes = np.abs(program.matrix.data)
    return bool(((sizes <= 1e-9) & (sizes > SMALLEST_ENTRY)).any())


def solve_loaded(highs: Highs, clock: Clock, threads: int | None) -> Outcome:
    """Solve the linear program that `highs` holds, from its last basis.

    With the `threads` that `own_thread_pool` gives, it runs in this thread. Otherwise it can be abandoned.
    """
    if (limit := clock.remaining()) is not None:
        limit += highs.getRunTime()  # HiGHS counts all its runs together
    highs.setOptionValue("time_limit", math.inf if limit is None else limit)
    highs.setOptionValue("threads", threads or 1)
    if threads is not None:
        return _linear_outcome(highs)
    return in_background(partial(_linear_outcome, highs), clock, partial(_stop, highs)) or Outcome("no_solution")


def set_start(highs: Highs, *, is_warm: bool) -> None:
    """Set up the next solves for a warm start, or else for a cold one, which drops the basis."""
    _set(highs, _FOR_WARM_STARTS if is_warm else _FOR_COLD_STARTS)
    if not is_warm:
        highs.clearSolver()


def limit_pivots(highs: Highs, count: int = _MAX_PIVOTS) -> None:
    """Stop each later solve after so many pivots."""
    highs.setOptionValue("simplex_iteration_limit", count)


def ran_out_of_pivots(highs: Highs) -> bool:
    """Say whether the last solve was stopped by `limit_pivots`."""
    return bool(highs.getModelStatus() == _Status.kIterationLimit)


def _linear_outcome(highs: Highs) -> Outcome:
    highs.run()
    status = highs.getModelStatus()
    if status == _Status.kOptimal:
        solution, iterations = highs.getSolution(), highs.getInfoValue("simplex_iteration_count")[1]
        return Outcome(
            "optimal", np.array(solution.col_value), duals=np.array(solution.row_dual), iterations=iterations
        )
    if status == _Status.kInfeasible:
        _, has_ray, ray = highs.getDualRay()
        return Outcome("infeasible", duals=np.array(ray) if has_ray else None)
    return _without_solution(highs, status)


def _without_solution(highs: Highs, status: Any) -> Outcome:
    if status in (_Status.kUnbounded, _Status.kUnboundedOrInfeasible):
        return Outcome("unbounded")
    if status in _AT_A_LIMIT:
        return Outcome("no_solution")
    return Outcome("no_solution", doubt=f"HiGHS stopped with the status {highs.modelStatusToString(status)!r}")


def _search(highs: Highs, program: Program, request: Request) -> Outcome:
    small = len(program.cost) <= _SMALL_PROGRAM
    options: dict[str, Any] = {
        "mip_rel_gap": float(request.gap),
        "mip_abs_gap": 1e-9,
        "random_seed": request.seed % 2**31,
        "mip_max_nodes": min(request.node_limit or _MAX_NODES, _MAX_NODES),
        "mip_heuristic_run_feasibility_jump": not small,
        "time_limit": float(request.clock.remaining() or math.inf),
    }
    _set(highs, options | dict.fromkeys(_SLOW_TO_START if request.brief and (small or request.callback) else (), False))
    if request.hint is not None:
        highs.setSolution(len(request.hint), np.arange(len(request.hint), dtype=np.int32), request.hint)
    monitor = _Monitor(highs, request)
    if (
        request.watcher
        or request.callback
        or request.interruptible
        or request.soft_limit is not None
        or not (request.brief and small)
    ):
        monitor.listen()
    try:
        return in_background(monitor.run, request.clock, monitor.abandon) or monitor.latest
    except KeyboardInterrupt:
        if not request.interruptible:
            raise
        return replace(monitor.latest, interrupted=True)


class _Monitor:
    """Runs a search, and keeps the `latest` solution and bound that HiGHS reports, in case it has to be abandoned."""

    def __init__(self, highs: Highs, request: Request) -> None:
        self.latest = Outcome("no_solution")
        self._highs, self._watcher, self._soft = highs, request.watcher, Clock(request.soft_limit)
        self._callback, self._reported = request.callback, -math.inf
        self._pivots, self._heard_bound = 0, self.latest.bound
        self._offered: Floats | None = None  # the callback's solution, until HiGHS asks for one
        self._error: BaseException | None = None

    def listen(self) -> None:
        self._highs.cbMipImprovingSolution += self._on_solution
        self._highs.cbMipInterrupt += self._on_progress
        if self._callback is not None:
            self._highs.cbMipUserSolution += self._on_request

    def run(self) -> Outcome:
        highs = self._highs
        highs.run()
        if self._error is not None:
            raise self._error
        status, info = highs.getModelStatus(), highs.getInfo()
        known = {"bound": _finite(info.mip_dual_bound), "iterations": info.simplex_iteration_count}
        if status == _Status.kInfeasible:
            outcome = Outcome("infeasible")
        elif status == _Status.kOptimal or (status in _AT_A_LIMIT and math.isfinite(info.objective_function_value)):
            values = np.array(highs.getSolution().col_value)
            outcome = Outcome("optimal" if status == _Status.kOptimal else "feasible", values, **known)
        else:
            outcome = replace(_without_solution(highs, status), **(known if status in _AT_A_LIMIT else {}))
        highs.clear()  # frees the model now; its wrapper refers to itself, so it waits for the garbage collector
        return outcome

    def abandon(self) -> None:
        self._watcher = self._callback = None
        _stop(self._highs)

    def _on_solution(self, event: Any) -> None:
        found = event.data_out
        self.latest = Outcome(
            "feasible", np.array(found.mip_solution), found.objective_function_value, self.latest.bound
        )
        self._report()

    def _on_progress(self, event: Any) -> None:
        self.latest = replace(self.latest, bound=_finite(event.data_out.mip_dual_bound))
        if self._soft.elapsed() >= self._reported + _REPORT_EVERY:
            self._report()
        if self._is_stopped_by_callback(event) or (self.latest.values is not None and self._soft.expired()):
            event.interrupt()

    def _on_request(self, event: Any) -> None:
        if self._offered is not None:
            event.data_in.setSolution(self._offered)
            self._offered = None

    def _is_stopped_by_callback(self, event: Any) -> bool:
        with self._catching():
            if (callback := self._callback) is not None:
                nodes, bound = event.data_out.mip_node_count, self.latest.bound
                self._pivots += _PIVOTS_PER_ROUND if nodes == 0 and bound != self._heard_bound else _PIVOTS_PER_CALL
                self._heard_bound = bound
                reply = callback(replace(self.latest, iterations=self._pivots))
                self._offered = self._offered if reply.solution is None else reply.solution
                return reply.stop
        return False

    def _report(self) -> None:
        self._reported = self._soft.elapsed()
        with self._catching():
            if (watcher := self._watcher) is not None:
                watcher(self.latest.objective, self.latest.bound)

    @contextmanager
    def _catching(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:  # noqa: BLE001 - it must not unwind through HiGHS, so `run` raises it
            self._error = error
            self.abandon()


@contextmanager
def own_thread_pool() -> Iterator[int]:
    """Yield the number of threads that HiGHS has to be told, to run in a thread of the caller's.

    HiGHS keeps one pool of workers for each thread, and refuses a run that asks for another number of them. So a pool
    that the caller's own solves have made is used as it is, and one made here is removed again.
    """
    existing = highspy.Highs.getThreadSchedulerNumThreads()
    try:
        yield existing or 1
    finally:
        if not existing:
            highspy.Highs.resetThreadScheduler(False)


def _stop(highs: Highs) -> None:
    highs.setOptionValue("time_limit", 0.0)


def _set(highs: Highs, options: dict[str, Any]) -> None:
    for name, value in options.items():
        highs.setOptionValue(name, value)


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
