"""A presolve that undoes the ways in which one second stage can be worded, so that a structure is seen through them.

The normal form has other rows and variables, but the same least cost at every decision, in each of the problem's
scenarios. It has no row that cannot bind or that is said twice, and no slack variable in a row of amounts. A choice
among integers, however it was written, is an equation with coefficients of 1.
"""

import numpy as np

from stochzoo.solvers.model.arrays import Bools, Floats, Ints
from stochzoo.solvers.model.draft import Draft, are_equal, fixed, joined, replaced, times
from stochzoo.solvers.model.problem import Problem
from stochzoo.solvers.model.randomness import RandomVector
from stochzoo.solvers.recourse.switches import find_switches


def normal_form(problem: Problem) -> Draft:
    """Return the normal form of a scaled problem's second stage."""
    draft = Draft(problem)
    for step in (
        _make_bounds_of_single_terms,
        _drop_unused_variables,
        _rescale_choices,
        _merge_equal_rows,
        _drop_slack_variables,
        _drop_sides_that_cannot_bind,
        _split_big_m_links,
        _make_covers_equations,
        _make_choices_equations,
        _make_implied_integers,
    ):
        step(draft)
    return draft


def drop_what_cannot_matter(draft: Draft) -> None:
    """Close the variables that rows hold at 0, and take those steps that make the second stage smaller."""
    _close_forced_variables(draft)
    for step in (_make_bounds_of_single_terms, _drop_unused_variables, _drop_sides_that_cannot_bind):
        step(draft)


def _is_plain(draft: Draft) -> Bools:
    """Say which rows have no first-stage variable and no random coefficient."""
    return draft.links_in_each_row() + draft.in_each_row(draft.recourse.entries.moves()) == 0


def _is_sum(draft: Draft) -> Bools:
    """Say which rows are a plain sum of variables that start at 0."""
    recourse = draft.recourse
    return _is_plain(draft) & (
        draft.in_each_row((recourse.entries.core != 1) | ~draft.starts_at_zero()[recourse.column]) == 0
    )


def _is_single(draft: Draft) -> Bools:
    """Say which coefficients are fixed, not zero, and the only one of a continuous variable."""
    recourse = draft.recourse
    is_alone = (draft.in_each_column(np.ones(len(recourse.row), bool)) == 1) & ~draft.integer
    return is_alone[recourse.column] & ~recourse.entries.moves() & (recourse.entries.core != 0)


def _is_whole(draft: Draft, side: RandomVector, rows: Bools) -> Bools:
    """Say which of these rows have a side that is an integer of at least 0 in every scenario."""
    values, is_whole = side.part(np.flatnonzero(rows)).at(draft.problem.scenarios.values), rows.copy()
    is_whole[rows] = (np.isfinite(values) & (values >= 0) & (values == values.round())).all(axis=0)
    return is_whole


def _without_side(side: RandomVector, rows: Bools, infinity: float) -> RandomVector:
    return replaced(side, rows, fixed(np.full(len(rows), infinity)))


def _close_forced_variables(draft: Draft) -> None:
    """Give an upper bound of 0 to the variables in a row such as `sum of amounts <= 0`, either way round."""
    recourse, (least, most) = draft.recourse, draft.span(draft.recourse.entries)
    is_amount = (draft.starts_at_zero() & (draft.span(draft.upper)[0] >= 0))[recourse.column]
    is_unlinked = draft.links_in_each_row() == 0
    for side, weakest in ((draft.row_upper, least), (draft.row_lower, -most)):
        is_forcing = (
            is_unlinked & (side.core == 0) & ~side.moves() & (draft.in_each_row(~is_amount | (weakest < 0)) == 0)
        )
        is_closed = draft.in_each_column(is_forcing[recourse.row] & (weakest > 0)) > 0
        draft.upper = replaced(draft.upper, is_closed, fixed(np.zeros(len(is_closed))))


def _make_bounds_of_single_terms(draft: Draft) -> None:
    """Turn a fixed row such as `y <= 1` into a bound."""
    recourse, entry = draft.recourse, draft.recourse.entries.core
    is_single = (
        _is_plain(draft) & (draft.terms_in_each_row() == 1) & ~draft.row_lower.moves() & ~draft.row_upper.moves()
    )
    at = is_single[recourse.row] & (entry != 0) & ~(draft.lower.moves() | draft.upper.moves())[recourse.column]
    limits = np.sort([side.core[recourse.row[at]] / entry[at] for side in (draft.row_lower, draft.row_upper)], axis=0)
    is_sound = (draft.row_lower.core <= draft.row_upper.core).all()
    if is_sound:
        lower, upper = draft.lower.core.copy(), draft.upper.core.copy()
        np.maximum.at(lower, recourse.column[at], limits[0])
        np.minimum.at(upper, recourse.column[at], limits[1])
        draft.lower, draft.upper = RandomVector(lower, draft.lower.slope), RandomVector(upper, draft.upper.slope)
        draft.keep_rows(draft.in_each_row(at) == 0)


def _drop_unused_variables(draft: Draft) -> None:
    draft.keep_columns(~(draft.starts_at_zero() & (draft.upper.core == 0) & ~draft.upper.moves()))


def _rescale_choices(draft: Draft) -> None:
    """Where a row's integers all have one coefficient, make that 1, and that of any penalty variable in it too."""
    recourse, entry = draft.recourse, draft.recourse.entries.core
    of_integer = draft.integer[recourse.column]
    least, most = np.full(draft.height, np.inf), np.full(draft.height, -np.inf)
    np.minimum.at(least, recourse.row[of_integer], entry[of_integer])
    np.maximum.at(most, recourse.row[of_integer], entry[of_integer])
    is_choice = _is_plain(draft) & (least == most) & (least != 0)
    coefficient = np.where(is_choice, least, 1.0)
    unit, is_penalty = np.ones(len(draft.integer)), _is_single(draft) & is_choice[recourse.row]
    unit[recourse.column[is_penalty]] = np.abs(coefficient[recourse.row] / np.where(is_penalty, entry, 1.0))[is_penalty]
    recourse.entries = times(recourse.entries, unit[recourse.column])
    draft.cost, draft.lower, draft.upper = (
        times(draft.cost, unit),
        times(draft.lower, 1 / unit),
        times(draft.upper, 1 / unit),
    )
    draft.scale_rows(1 / coefficient)
    # Dividing by a coefficient need not give exactly 1.
    entry = draft.recourse.entries.core
    is_one = is_choice[recourse.row] & (of_integer | is_penalty)
    draft.recourse.entries = replaced(draft.recourse.entries, is_one, fixed(np.sign(entry)))
    if (is_divided := is_choice & (coefficient != 1)).any():
        draft.row_lower, draft.row_upper = (_snapped(side, is_divided) for side in (draft.row_lower, draft.row_upper))


def _snapped(side: RandomVector, rows: Bools) -> RandomVector:
    """Return the side, with those numbers of these rows rounded that only a division has left beside an integer."""
    side = RandomVector(side.core.copy(), None if side.slope is None else side.slope.copy())
    parts = [(side.core, rows & np.isfinite(side.core))]
    if side.slope is not None:
        parts.append((side.slope.data, np.repeat(rows, np.diff(side.slope.indptr))))
    for numbers, chosen in parts:
        near = numbers[chosen]
        numbers[chosen] = np.where(np.isclose(near, near.round(), rtol=1e-15, atol=0), near.round(), near)
    return side


def _merge_equal_rows(draft: Draft) -> None:
    """Make one row of two with the same terms, where each side of one is absent or equal to the other's."""
    recourse, first_of = draft.recourse, dict[bytes, int]()
    order = np.lexsort((recourse.column, recourse.row))
    terms = np.c_[recourse.column, recourse.entries.core][order]
    starts = np.append(0, draft.terms_in_each_row().cumsum()).astype(int).tolist()
    twin: Ints = np.arange(draft.height)
    for row in np.flatnonzero(_is_plain(draft)).tolist():
        twin[row] = first_of.setdefault(terms[starts[row] : starts[row + 1]].tobytes(), row)
    # Only a row's first twin is merged, so that two cannot disagree.
    merges = np.zeros(draft.height, bool)
    later = np.flatnonzero(twin != np.arange(draft.height))
    merges[later[np.unique(twin[later], return_index=True)[1]]] = True
    for side in (draft.row_lower, draft.row_upper):
        merges &= np.isinf(side.core) | np.isinf(side.core[twin]) | are_equal(side, side.part(twin))
    source = np.arange(draft.height)
    source[twin[merges]] = np.flatnonzero(merges)
    draft.row_lower, draft.row_upper = (
        replaced(side, np.isinf(side.core), side.part(source)) for side in (draft.row_lower, draft.row_upper)
    )
    draft.keep_rows(~merges)


def _drop_slack_variables(draft: Draft) -> None:
    """Drop a free-of-charge variable that only takes up one row's slack, and the side that it makes harmless."""
    recourse, entry = draft.recourse, draft.recourse.entries.core
    is_free = (draft.cost.core == 0) & ~draft.cost.moves() & draft.starts_at_zero() & np.isinf(draft.upper.core)
    is_slack = _is_single(draft) & is_free[recourse.column]
    is_slack &= (draft.span(draft.row_lower)[1] <= draft.span(draft.row_upper)[0])[recourse.row] | are_equal(
        draft.row_lower, draft.row_upper
    )[recourse.row]
    if draft.in_each_column(is_slack).all():
        return
    draft.row_lower = _without_side(draft.row_lower, draft.in_each_row(is_slack & (entry > 0)) > 0, -np.inf)
    draft.row_upper = _without_side(draft.row_upper, draft.in_each_row(is_slack & (entry < 0)) > 0, np.inf)
    draft.keep_columns(draft.in_each_column(is_slack) == 0)


def _activity(draft: Draft) -> tuple[Floats, Floats]:
    """Return the least and the most that each row's terms can add up to, in any scenario."""
    first, least, most = draft.first, np.zeros(draft.height), np.zeros(draft.height)
    boxes = (draft.span(draft.lower)[0], draft.span(draft.upper)[1]), (first.lower, first.upper)
    for terms, box in zip((draft.recourse, draft.technology), boxes, strict=True):
        corners = [
            entry * np.where(entry == 0, 0.0, bound[terms.column])
            for entry in draft.span(terms.entries)
            for bound in box
        ]
        least += draft.in_each_row(np.min(corners, axis=0), terms)
        most += draft.in_each_row(np.max(corners, axis=0), terms)
    return least, most


def _drop_sides_that_cannot_bind(draft: Draft) -> None:
    least, most = _activity(draft)
    draft.row_lower = _without_side(draft.row_lower, draft.span(draft.row_lower)[1] <= least, -np.inf)
    draft.row_upper = _without_side(draft.row_upper, draft.span(draft.row_upper)[0] >= most, np.inf)
    draft.keep_rows(np.isfinite(draft.row_lower.core) | np.isfinite(draft.row_upper.core))
    # A row with only a lower side and no positive coefficient reads better the other way round.
    is_negative = draft.in_each_row(draft.span(draft.recourse.entries)[1] > 0) == 0
    draft.scale_rows(
        np.where(is_negative & (draft.terms_in_each_row() > 0) & np.isinf(draft.row_upper.core), -1.0, 1.0)
    )


def _split_big_m_links(draft: Draft) -> None:
    """Replace a row such as `sum of n binaries <= n x`, which only switches its variables off, by a gate for each."""
    recourse, (switch, capacity) = draft.recourse, find_switches(draft)
    least, most = draft.span(recourse.entries)
    total = draft.in_each_row(most * np.where(most == 0, 0.0, draft.span(draft.upper)[1][recourse.column]))
    is_link = (
        (switch >= 0) & (total <= capacity) & (draft.terms_in_each_row() > 1) & (draft.in_each_row(least <= 0) == 0)
    )
    is_link &= np.isinf(draft.row_lower.core)
    # One row stays for each switch, as its capacity row, even if that has room for everything.
    rows = np.flatnonzero((switch >= 0) & (draft.terms_in_each_row() > 1))
    rows = rows[np.argsort(is_link[rows], kind="stable")]
    is_link[rows[np.unique(switch[rows], return_index=True)[1]]] = False
    gated = is_link[recourse.row]
    draft.add_gates(recourse.column[gated], switch[recourse.row[gated]], draft.upper.part(recourse.column[gated]))
    draft.keep_rows(np.append(~is_link, np.ones(gated.sum(), bool)))


def _make_covers_equations(draft: Draft) -> None:
    """Make `sum of y >= demand` an equation, where serving more than the demand can gain nothing."""
    recourse, (least, most) = draft.recourse, draft.span(draft.recourse.entries)
    has_lower, has_upper = (np.isfinite(side.core)[recourse.row] for side in (draft.row_lower, draft.row_upper))
    held_up = draft.in_each_column(((most > 0) & has_lower) | ((least < 0) & has_upper))
    may_fall = (held_up == 1) & (draft.span(draft.cost)[0] >= 0) & draft.starts_at_zero()
    is_cover = np.isinf(draft.row_upper.core) & (draft.span(draft.row_lower)[0] >= 0) & _is_plain(draft)
    is_cover &= draft.in_each_row(~may_fall[recourse.column] | (least <= 0)) == 0
    of_amounts = draft.in_each_row(draft.integer[recourse.column]) == 0
    is_cover &= of_amounts | _is_whole(draft, draft.row_lower, is_cover & _is_sum(draft))
    draft.row_upper = replaced(draft.row_upper, is_cover, draft.row_lower)


def _make_choices_equations(draft: Draft) -> None:
    """Give `sum of integers <= 1` one more integer, which stands for choosing none."""
    is_choice = _is_sum(draft) & np.isinf(draft.row_lower.core) & (draft.span(draft.row_upper)[1] <= 1)
    is_choice &= draft.in_each_row(~draft.integer[draft.recourse.column]) == 0
    rows = np.flatnonzero(is_choice := _is_whole(draft, draft.row_upper, is_choice))
    zeros, ones = fixed(np.zeros(len(rows))), fixed(np.ones(len(rows)))
    draft.recourse = draft.recourse.joined(rows, len(draft.integer) + np.arange(len(rows)), ones)
    draft.cost, draft.lower, draft.upper = (
        joined(draft.cost, zeros),
        joined(draft.lower, zeros),
        joined(draft.upper, ones),
    )
    draft.integer = np.append(draft.integer, np.ones(len(rows), bool))
    draft.row_lower = replaced(draft.row_lower, is_choice, draft.row_upper)


def _make_implied_integers(draft: Draft) -> None:
    """Mark as integer the one continuous variable in a sum of integers that equals an integer."""
    recourse = draft.recourse
    is_continuous = ~draft.integer[recourse.column]
    rows = _is_sum(draft) & are_equal(draft.row_lower, draft.row_upper) & (draft.in_each_row(is_continuous) == 1)
    draft.integer[recourse.column[is_continuous & _is_whole(draft, draft.row_upper, rows)[recourse.row]]] = True
