"""A second stage that can be edited, and then made into a problem again."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from stochzoo.solvers.model.arrays import Bools, Box, Floats, Ints
from stochzoo.solvers.model.problem import Problem, random_data, sign
from stochzoo.solvers.model.randomness import Effect, RandomVector, Target
from stochzoo.solvers.model.scaling import as_scaled
from stochzoo.solvers.model.size_limits import huge_as_infinite
from stochzoo.solvers.model.stage import Stage


@dataclass(eq=False)
class Terms:
    """The coefficients of a matrix, in any order."""

    row: Ints
    column: Ints
    entries: RandomVector

    def part(self, kept: Bools) -> "Terms":
        """Return those that are marked."""
        return Terms(self.row[kept], self.column[kept], self.entries.part(np.flatnonzero(kept)))

    def joined(self, row: Ints, column: Ints, entries: RandomVector) -> "Terms":
        """Return these and some more."""
        return Terms(np.append(self.row, row), np.append(self.column, column), joined(self.entries, entries))


class Draft:
    """The second stage of a scaled problem, with costs to minimise.

    The attributes are those of `RandomData`, and the problem's `first` stage and `offset`.
    """

    def __init__(self, problem: Problem) -> None:
        data, self.problem, values = random_data(problem), problem, problem.scenarios.values
        self.first, self.offset = problem.first, problem.offset
        self._least, self._most = values.min(axis=0), values.max(axis=0)
        self.cost, self.integer = times(data.cost, sign(problem.sense)), problem.second.integer.copy()
        self.lower, self.upper, self.row_lower, self.row_upper = (
            replaced(side, np.isinf(core := huge_as_infinite(side.core)) & ~side.moves(), fixed(core))
            for side in (data.lower, data.upper, data.row_lower, data.row_upper)
        )
        self.recourse = Terms(data.recourse.row, data.recourse.column, data.recourse.entries)
        self.technology = Terms(data.technology.row, data.technology.column, data.technology.entries)

    @property
    def height(self) -> int:
        """The number of rows."""
        return len(self.row_lower.core)

    def span(self, vector: RandomVector) -> Box:
        """Return limits within which each entry lies in every scenario."""
        return vector.span(self._least, self._most)

    def in_each_row(self, marked: Bools | Floats, terms: Terms | None = None) -> Floats:
        """Return how many coefficients are marked in each row, or their total, of the recourse or other `terms`."""
        return np.bincount((terms or self.recourse).row, marked, self.height).astype(float)

    def in_each_column(self, marked: Bools) -> Floats:
        """Return how many of the recourse's coefficients are marked in each column."""
        return np.bincount(self.recourse.column, marked, len(self.integer)).astype(float)

    def terms_in_each_row(self) -> Floats:
        """Return how many second-stage variables each row has."""
        return self.in_each_row(np.ones(len(self.recourse.row)))

    def links_in_each_row(self) -> Floats:
        """Return how many first-stage variables each row has."""
        return self.in_each_row(np.ones(len(self.technology.row)), self.technology)

    def starts_at_zero(self) -> Bools:
        """Say which variables have a lower bound of 0 in every scenario."""
        return (self.lower.core == 0) & ~self.lower.moves()

    def keep_rows(self, kept: Bools) -> None:
        """Drop the other rows."""
        if kept.all():
            return
        self.recourse, self.technology = (terms.part(kept[terms.row]) for terms in (self.recourse, self.technology))
        for terms in (self.recourse, self.technology):
            terms.row = (kept.cumsum() - 1)[terms.row]
        self.row_lower, self.row_upper = (side.part(np.flatnonzero(kept)) for side in (self.row_lower, self.row_upper))

    def keep_columns(self, kept: Bools) -> None:
        """Drop the other variables, unless that is all of them."""
        if kept.any() and not kept.all():
            self.recourse = self.recourse.part(kept[self.recourse.column])
            self.recourse.column = (kept.cumsum() - 1)[self.recourse.column]
            self.cost, self.lower, self.upper = (
                each.part(np.flatnonzero(kept)) for each in (self.cost, self.lower, self.upper)
            )
            self.integer = self.integer[kept]

    def scale_rows(self, factor: Floats) -> None:
        """Multiply each row by a factor, which may be negative."""
        for terms in (self.recourse, self.technology):
            terms.entries = times(terms.entries, factor[terms.row])
        lower, upper = times(self.row_lower, factor), times(self.row_upper, factor)
        self.row_lower, self.row_upper = replaced(lower, factor < 0, upper), replaced(upper, factor < 0, lower)

    def add_gates(self, column: Ints, switch: Ints, limit: RandomVector) -> None:
        """Add a row `y <= limit * x` for each of these variables, with its first-stage `switch`."""
        rows, count = self.height + np.arange(len(column)), len(column)
        self.recourse = self.recourse.joined(rows, column, fixed(np.ones(count)))
        self.technology = self.technology.joined(rows, switch, times(limit, -1.0))
        self.row_lower = joined(self.row_lower, fixed(np.full(count, -np.inf)))
        self.row_upper = joined(self.row_upper, fixed(np.zeros(count)))

    def finished(self) -> Problem:
        """Return the problem with this second stage, whose variables and rows get new names. It counts as scaled."""
        problem, width, cost = self.problem, len(self.integer), times(self.cost, sign(self.problem.sense))
        vectors: dict[Target, RandomVector] = {"cost": cost, "lower": self.lower, "upper": self.upper}
        sides: dict[Target, RandomVector] = {"row_lower": self.row_lower, "row_upper": self.row_upper}
        matrices: dict[Target, Terms] = {"recourse": self.recourse, "technology": self.technology}
        effects = [
            *(_effect(target, vector, None, np.arange(width)) for target, vector in vectors.items()),
            *(_effect(target, vector, np.arange(self.height), None) for target, vector in sides.items()),
            *(_effect(target, terms.entries, terms.row, terms.column) for target, terms in matrices.items()),
        ]
        recourse, technology = (
            sparse.csr_array((terms.entries.core, (terms.row, terms.column)), (self.height, columns))
            for terms, columns in zip(matrices.values(), (width, len(self.first.variables)), strict=True)
        )
        prefix = "y" * (1 + max(map(len, self.first.variables)))  # so that no first-stage variable has the name
        second = Stage(
            (f"{prefix}{column}" for column in range(width)),
            integer=self.integer,
            rows=(f"{prefix}[{row}]" for row in range(self.height)),
            matrix=recourse,
            **{target: vector.core for target, vector in (vectors | sides).items()},
        )
        parts = self.first, second, technology, problem.scenarios, [effect for effect in effects if effect]
        return as_scaled(Problem(*parts, sense=problem.sense, offset=self.offset, name=problem.name))


def fixed(values: Floats) -> RandomVector:
    """Return a vector that is the same in every scenario."""
    return RandomVector(values, None)


def times(vector: RandomVector, factor: Floats | float) -> RandomVector:
    """Return a vector times one factor, or one for each entry."""
    return vector if np.all(factor == 1) else vector.part(np.arange(len(vector.core)), factor)


def joined(head: RandomVector, tail: RandomVector) -> RandomVector:
    """Return one vector after the other."""
    if not len(tail.core):
        return head
    core, slopes = np.append(head.core, tail.core), [each.slope for each in (head, tail) if each.slope is not None]
    if not slopes:
        return fixed(core)
    blocks = [
        sparse.csr_array((len(each.core), slopes[0].shape[1])) if each.slope is None else each.slope
        for each in (head, tail)
    ]
    return RandomVector(core, sparse.vstack(blocks, format="csr"))


def replaced(vector: RandomVector, marked: Bools, other: RandomVector) -> RandomVector:
    """Return a vector with the marked entries taken from another of its length."""
    return joined(vector, other).part(np.arange(len(marked)) + len(marked) * marked) if marked.any() else vector


def are_equal(one: RandomVector, other: RandomVector) -> Bools:
    """Say which entries of two vectors are the same function of the parameters."""
    both, count = joined(one, other), len(one.core)
    same_slope = True if both.slope is None else abs(both.slope[:count] - both.slope[count:]).sum(axis=1) == 0
    return np.asarray((one.core == other.core) & same_slope)


def _effect(target: Target, vector: RandomVector, row: Ints | None, column: Ints | None) -> Effect | None:
    if vector.slope is None or not vector.slope.count_nonzero():
        return None
    entry, parameter, factor = sparse.find(vector.slope)
    return Effect(
        target, parameter, None if row is None else row[entry], None if column is None else column[entry], factor
    )
