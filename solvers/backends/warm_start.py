"""A linear program that stays in the solver, so that each solve starts from the last one's basis."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby, islice
from typing import Any

import numpy as np

from stochzoo.solvers.backends.checks import Checker
from stochzoo.solvers.backends.conditioning import cost_factor, with_cost_factor
from stochzoo.solvers.backends.highs import (
    REFUSED,
    Highs,
    limit_pivots,
    load,
    own_thread_pool,
    ran_out_of_pivots,
    set_start,
    solve_loaded,
)
from stochzoo.solvers.backends.linear import checked_optima, proves_infeasibility
from stochzoo.solvers.backends.program import Outcome, Program, Tuning, without_rows
from stochzoo.solvers.backends.solve import solve_program
from stochzoo.solvers.model.arrays import Bools, Floats, entry_rows
from stochzoo.solvers.runtime.clock import Clock

_MAX_FOREGROUND_NONZEROS = 500_000  # a program with no more is solved in the caller's own thread
_CHECKED_TOGETHER = 30_000  # the total of rows and columns in one batch of programs to check
_MAX_PIVOTS_A_ROW, _MIN_PIVOTS = 1.0, 2000  # what a warm start is allowed, and the least however few its rows
_VECTORS = ("cost", "lower", "upper", "row_lower", "row_upper")

Basis = Any  # HiGHS's own record of one


class WarmStartedLp:
    """HiGHS's simplex method. An answer that fails its check is solved again from cold. Not thread-safe.

    Integrality is ignored. Each program has the last one's columns, pattern and offset, and may add rows at the end.

    Args:
        basis: What `basis` gave for a program of the first one's shape, to start from; or None.
    """

    def __init__(self, basis: Basis = None) -> None:
        self._start = basis
        self._held: Program | None = None
        self._highs: Highs = None
        self._checker: Checker | None = None
        self._factor = 1.0

    def solve(self, program: Program, time_limit: float | None = None) -> Outcome:
        """Return the checked outcome of one program, within `time_limit` seconds."""
        return self._solve_alike([program], Clock(time_limit))[0]

    def solve_each(self, programs: Iterable[Program], clock: Clock) -> Iterator[Outcome]:
        """Yield each program's outcome. Those that share a matrix are checked together, which is much quicker."""
        for _, alike in groupby(programs, lambda program: id(program.matrix)):
            for first in (rest := iter(alike)):
                more = islice(rest, _CHECKED_TOGETHER // (1 + sum(first.matrix.shape)))
                yield from self._solve_alike([first, *more], clock)

    def guess(self, program: Program, time_limit: float | None = None) -> Outcome:
        """Return what `solve` does, except that an optimum is not checked, and so has no bound."""
        clock = Clock(time_limit)
        with own_thread_pool() as threads:
            claim = self._claim(program, clock, threads)
        if claim.status == "optimal" and claim.values is not None:
            return replace(claim, objective=program.objective(claim.values))
        return self._without_optimum(Checker(program.matrix), program, claim, clock)

    def drop_rows(self, rows: Bools) -> None:
        """Remove the marked rows from the last program. The basis is kept if they are all slack."""
        if self._held is not None:
            self._held = without_rows(self._held, rows)
            if self._highs.deleteRows(rows.sum(), np.flatnonzero(rows).astype(np.int32)) == REFUSED:
                self.forget()

    def basis(self) -> Basis:
        """Return the last basis, or None. It takes far less memory than the program that the solver holds."""
        if self._held is None:
            return self._start
        basis = self._highs.getBasis()
        return basis if basis.valid else None

    def forget(self) -> None:
        """Drop the program that the solver holds, and its basis, so that the next may have any shape."""
        self._held = None

    def _solve_alike(self, programs: Sequence[Program], clock: Clock) -> list[Outcome]:
        if self._checker is None or self._checker.matrix is not programs[0].matrix:
            self._checker = Checker(programs[0].matrix)
        with own_thread_pool() as threads:
            claims = [self._claim(program, clock, threads) for program in programs]
        outcomes: list[Outcome | None] = [None] * len(programs)
        if solved := [place for place, claim in enumerate(claims) if claim.status == "optimal"]:
            together = _stacked([programs[place] for place in solved])
            found = checked_optima(self._checker, together, [claims[place] for place in solved])
            for place, outcome in zip(solved, found, strict=True):
                outcomes[place] = outcome if outcome and outcome.status == "optimal" else None
        return [
            outcome or self._without_optimum(self._checker, program, claim, clock)
            for outcome, program, claim in zip(outcomes, programs, claims, strict=True)
        ]

    def _without_optimum(self, checker: Checker, program: Program, claim: Outcome, clock: Clock) -> Outcome:
        if claim.status == "infeasible" and proves_infeasibility(checker, program, claim):
            return Outcome("infeasible", duals=claim.duals)
        self.forget()
        if clock.expired():
            return Outcome("no_solution")
        return solve_program(program.continuous(), time_limit=clock.remaining())

    def _claim(self, program: Program, clock: Clock, threads: int) -> Outcome:
        if clock.expired() or not self._hold(program):
            return Outcome("no_solution")
        quick = program.matrix.nnz <= _MAX_FOREGROUND_NONZEROS
        claim = self._solve_held(len(program.row_lower), clock, threads if quick else None)
        if claim.status == "no_solution":
            self.forget()
        return claim if self._factor == 1 or claim.duals is None else replace(claim, duals=claim.duals / self._factor)

    def _solve_held(self, rows: int, clock: Clock, threads: int | None) -> Outcome:
        """Solve from the last basis, but start again from cold if that takes too many pivots.

        On a degenerate program, a warm start can stall for a hundred times as long as a cold solve takes.
        """
        allowed = max(int(_MAX_PIVOTS_A_ROW * rows), _MIN_PIVOTS)
        limit_pivots(self._highs, allowed)
        claim = solve_loaded(self._highs, clock, threads)
        if claim.status != "no_solution" or clock.expired() or not ran_out_of_pivots(self._highs):
            return claim
        limit_pivots(self._highs)
        set_start(self._highs, is_warm=False)
        claim = solve_loaded(self._highs, clock, threads)
        if claim.status != "no_solution":  # If it was abandoned, it may still be running.
            set_start(self._highs, is_warm=True)
        return replace(claim, iterations=allowed + claim.iterations)

    def _hold(self, program: Program) -> bool:
        """Make the solver hold `program`. False if it refuses."""
        if self._held is None or not self._send_changes(self._held, program):
            self._factor = cost_factor(program.cost)
            self._highs = load(with_cost_factor(program.continuous(), self._factor), Tuning(warm=True))
            if self._highs is not None and self._start is not None:
                self._highs.setBasis(self._start)
            self._start = None
        self._held = None if self._highs is None else program
        return self._highs is not None

    def _send_changes(self, old: Program, new: Program) -> bool:
        """Send what differs between two programs, and return whether the solver took it all."""
        highs, height, statuses = self._highs, len(old.row_lower), []
        if old.cost is not new.cost and (old.cost != new.cost).any():
            self._factor, every = cost_factor(new.cost), np.arange(len(new.cost), dtype=np.int32)
            statuses.append(highs.changeColsCost(len(every), every, self._factor * new.cost))
        if old.lower is not new.lower or old.upper is not new.upper:
            statuses.append(highs.changeColsBounds(*_changes(old.lower, old.upper, new.lower, new.upper)))
        sides = new.row_lower[:height], new.row_upper[:height]
        statuses.append(highs.changeRowsBounds(*_changes(old.row_lower, old.row_upper, *sides)))
        if old.matrix is not new.matrix:
            entries = np.flatnonzero(old.matrix.data != new.matrix.data[: old.matrix.nnz])
            places = entry_rows(old.matrix)[entries].tolist(), old.matrix.indices[entries].tolist()
            statuses += map(highs.changeCoeff, *places, new.matrix.data[entries].tolist())
        if len(new.row_lower) > height:
            added, sides = new.matrix[height:], (new.row_lower[height:], new.row_upper[height:])
            pattern = added.indptr.astype(np.int32), added.indices.astype(np.int32)
            statuses.append(highs.addRows(added.shape[0], *sides, added.nnz, *pattern, added.data))
        return REFUSED not in statuses


def _changes(old_lower: Floats, old_upper: Floats, lower: Floats, upper: Floats) -> tuple[object, ...]:
    """Return the limits that differ, as HiGHS takes them."""
    places = ((old_lower != lower) | (old_upper != upper)).nonzero()[0]
    return len(places), places.astype(np.int32), lower[places], upper[places]


def _stacked(programs: Sequence[Program]) -> Program:
    """Return one continuous program whose vectors have a row for each of these, unless they all share one."""
    first, vectors = programs[0], dict[str, Any]()
    for name in _VECTORS:
        if any(getattr(program, name) is not getattr(first, name) for program in programs):
            vectors[name] = np.array([getattr(program, name) for program in programs])
    return replace(first, integer=np.zeros(len(first.cost), bool), **vectors)
