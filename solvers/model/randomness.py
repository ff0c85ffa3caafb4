"""How random parameters enter the second stage."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from stochzoo.solvers.model.arrays import Bools, Box, Floats, Ints, checked_array, entry_rows
from stochzoo.solvers.model.stage import Stage
from stochzoo.solvers.runtime.errors import InputError, listing

Target = Literal["cost", "lower", "upper", "row_lower", "row_upper", "technology", "recourse"]


@dataclass(frozen=True, eq=False)
class Effect:
    """Adds `factor` times a random parameter to entries of the second stage.

    To replace an entry, leave it at zero in the core. Several effects on one entry add up. `parameter`, `row`, `column`
    and `factor` are each one number or a list, and are broadcast together: `Effect("row_upper", [0, 1], row=[3, 4])`
    adds parameter 0 to the upper bound of row 3, and parameter 1 to that of row 4. Positions count from 0. An effect is
    checked when the `Problem` is built.

    Attributes:
        target: What it changes. "cost", "lower" and "upper" take a `column`. "row_lower" and "row_upper" take a `row`,
            and an equation needs an effect on each. "technology" and "recourse", which is the second stage's `matrix`,
            take both. An entry that is infinite in the core cannot be changed.
        parameter: The position of the parameter among those of the problem's distribution.
        row: The position of a second-stage row.
        column: The position of a second-stage variable or, for "technology", of a first-stage one.
        factor: What the parameter is multiplied by.
    """

    target: Target
    parameter: ArrayLike
    row: ArrayLike | None = None
    column: ArrayLike | None = None
    factor: ArrayLike = 1.0


@dataclass(frozen=True, eq=False)
class RandomVector:
    """A vector whose entries are affine in the random parameters: `core + slope @ parameters`.

    Attributes:
        core: The entries where every parameter is zero.
        slope: A sparse matrix, [entry][parameter], or None if no entry is random.
    """

    core: Floats
    slope: sparse.csr_array | None

    def at(self, values: Floats) -> Floats:
        """Return the entries in one scenario or in many.

        Args:
            values: The parameters' values: [parameter] for one scenario, or [scenario][parameter].

        Returns:
            [entry] or [scenario][entry], to match. It may be a read-only view of `core`, so copy it to change it.
        """
        if self.slope is not None:
            return self.core + (self.slope @ values.T).T
        return self.core if values.ndim == 1 else np.broadcast_to(self.core, (len(values), len(self.core)))

    def span(self, least: Floats, most: Floats) -> Box:
        """Return limits within which each entry lies, if the parameters lie within these, which may be infinite."""
        if self.slope is None:
            return self.core, self.core
        slope, rows = self.slope, entry_rows(self.slope)
        rising, falling = slope.data > 0, slope.data < 0

        def total(terms: Bools, values: Floats) -> Floats:
            """Multiply by these entries of the slope. SciPy's operators take many times as long on a small matrix."""
            products = slope.data[terms] * values[slope.indices[terms]]
            return np.bincount(rows[terms], products, len(self.core)).astype(float, copy=False)

        return (
            self.core + total(rising, least) + total(falling, most),
            self.core + total(rising, most) + total(falling, least),
        )

    def moves(self) -> Bools:
        """Say which entries depend on a parameter."""
        moves = np.zeros(len(self.core), bool)
        if self.slope is not None:
            moves[entry_rows(self.slope)[self.slope.data != 0]] = True
        return moves

    def part(self, positions: Ints, factor: Floats | float = 1.0) -> "RandomVector":
        """Return the vector of the entries at `positions`, times one `factor` for all or one for each."""
        scale = np.broadcast_to(factor, positions.shape)
        slope = None if self.slope is None else _scaled_rows(self.slope, positions, scale)
        return RandomVector(scale * self.core[positions], slope)


@dataclass(frozen=True, eq=False)
class RandomMatrix:
    """A sparse matrix with one pattern for all scenarios, whose entries are affine in the random parameters.

    The pattern is in row-major order. It has every entry that is nonzero in the core or that an effect changes, so an
    entry can be zero in some scenarios.

    Attributes:
        shape: The numbers of rows and columns.
        row: The row of each entry.
        column: The column of each entry.
        entries: The value of each entry.
    """

    shape: tuple[int, int]
    row: Ints
    column: Ints
    entries: RandomVector

    def at(self, values: Floats) -> sparse.csr_array:
        """Return the matrix in one scenario, given that scenario's row of parameter values."""
        starts = np.searchsorted(self.row, np.arange(self.shape[0] + 1))
        return sparse.csr_array((self.entries.at(values), self.column, starts), shape=self.shape)


class RandomData:
    """The second stage's data as affine functions of the random parameters. `random_data(problem)` gives it.

    In each scenario, the second stage optimises `cost @ y` in the problem's own sense, subject to

        row_lower <= technology @ x + recourse @ y <= row_upper,    lower <= y <= upper

    Attributes:
        cost: A `RandomVector` with an entry for each second-stage variable. It is not negated for a maximisation.
        lower: A `RandomVector` of the variables' lower bounds. In a scenario, a size of 1e20 or more means no bound.
        upper: Likewise for their upper bounds.
        row_lower: Likewise for the rows' lower bounds.
        row_upper: Likewise for the rows' upper bounds.
        technology: A `RandomMatrix`, [second-stage row][first-stage variable].
        recourse: A `RandomMatrix`, [second-stage row][second-stage variable].
        effects: The effects that the problem was built with.
    """

    def __init__(self, stage: Stage, technology: sparse.csr_array, effects: Sequence[Effect], parameters: int) -> None:
        for effect in effects:
            if effect.target not in get_args(Target):
                choices = listing(get_args(Target))
                raise InputError(f"unknown effect target {effect.target!r}; the choices are {choices}")
        self.effects = effects
        self._parameters = parameters
        self.cost = self._vector("cost", "column", stage.cost)
        self.lower = self._vector("lower", "column", stage.lower)
        self.upper = self._vector("upper", "column", stage.upper)
        self.row_lower = self._vector("row_lower", "row", stage.row_lower)
        self.row_upper = self._vector("row_upper", "row", stage.row_upper)
        self.technology = self._matrix("technology", technology)
        self.recourse = self._matrix("recourse", stage.matrix)

    def _vector(self, target: str, axis: str, core: Floats) -> RandomVector:
        place, parameter, factor = self._terms(target, {axis: len(core)})
        if np.isinf(core[place]).any():
            first = place[np.isinf(core[place])][0]
            raise InputError(f"{target}[{first}] is infinite in the core, so a parameter cannot be added to it")
        return self._affine(core, place, parameter, factor)

    def _matrix(self, target: str, core: sparse.csr_array) -> RandomMatrix:
        """Merge the core's entries with those that effects change. A flat position is `row * width + column`."""
        height, width = core.shape
        place, parameter, factor = self._terms(target, {"row": height, "column": width})
        fixed = entry_rows(core) * width + core.indices
        pattern = np.union1d(fixed, place)
        entries = np.zeros(len(pattern))
        entries[np.searchsorted(pattern, fixed)] = core.data
        affine = self._affine(entries, np.searchsorted(pattern, place), parameter, factor)
        return RandomMatrix(core.shape, pattern // width, pattern % width, affine)

    def _affine(self, core: Floats, place: Ints, parameter: Ints, factor: Floats) -> RandomVector:
        if len(place) == 0:
            return RandomVector(core, None)
        slope = sparse.csr_array((factor, (place, parameter)), shape=(len(core), self._parameters))
        return RandomVector(core, slope)

    def _terms(self, target: str, axes: dict[str, int]) -> tuple[Ints, Ints, Floats]:
        """Return the flat position, parameter and factor of every term on `target`, whose `axes` have these sizes."""
        terms = [(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))]
        for effect in (effect for effect in self.effects if effect.target == target):
            if {axis for axis in ("row", "column") if getattr(effect, axis) is not None} != set(axes):
                raise InputError(f"an effect on {target} takes a {' and a '.join(axes)}, and no other place")
            sizes = {"parameter": self._parameters, **axes}
            given = [_positions(getattr(effect, axis), size, axis, target) for axis, size in sizes.items()]
            try:
                factor, parameter, *place = map(np.ravel, np.broadcast_arrays(effect.factor, *given))
            except ValueError:
                raise InputError(f"the lists of an effect on {target} differ in length") from None
            factor = checked_array(factor, factor.shape, f"an effect on {target}: factor")
            terms.append((np.ravel_multi_index(tuple(place), tuple(axes.values())), parameter, factor))
        places, parameters, factors = zip(*terms, strict=True)
        return np.concatenate(places), np.concatenate(parameters), np.concatenate(factors)


def _scaled_rows(matrix: sparse.csr_array, rows: Ints, scale: Floats) -> sparse.csr_array:
    """Return `matrix[rows] * scale[:, None]`. SciPy's own operators take many times as long on a small matrix."""
    lengths = np.diff(matrix.indptr)[rows]
    starts = np.append(0, lengths.cumsum())
    entries = np.arange(starts[-1]) + np.repeat(matrix.indptr[:-1][rows] - starts[:-1], lengths)
    parts = matrix.data[entries] * np.repeat(scale, lengths), matrix.indices[entries], starts
    result = sparse.csr_array(parts, shape=(len(rows), matrix.shape[1]))
    result.sort_indices()
    return result


def _positions(values: ArrayLike, size: int, axis: str, target: str) -> Ints:
    """Return an effect's positions along one axis as an array, or raise InputError if one is out of range."""
    array = np.asarray(values)
    if array.size and (array.dtype.kind not in "iu" or array.min() < 0 or array.max() >= size):
        raise InputError(f"an effect on {target} needs each {axis} as a position from 0 to {size - 1}")
    return array.astype(np.int64)
