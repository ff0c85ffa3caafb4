"""The mixed-integer model of `ndp`."""

from typing import TYPE_CHECKING

import numpy as np

from stochzoo.datasets.families.building import indexed, ones
from stochzoo.solvers import Effect, Problem, Stage

if TYPE_CHECKING:
    from stochzoo.datasets.families.ndp.instance import Ndp


def build(data: "Ndp") -> Problem:
    """Second-stage variables are every `flow`, arc by arc, then each commodity's `direct`."""
    nodes, (_, arcs, commodities) = data.nodes(), data.size().values()
    every, flow = np.arange(commodities), np.arange(arcs * commodities)
    arc, commodity = np.divmod(flow, commodities)
    # A direct shipment is one more arc of its commodity, with no limit.
    ends = np.searchsorted(nodes, np.vstack([np.array(data.arcs)[arc], data.commodities]))
    leaves, enters = (ends[:, side] * commodities + np.r_[commodity, every] for side in (0, 1))
    column, balances = np.arange(len(ends)), len(nodes) * commodities
    shape = (balances + arcs, len(column))
    second = Stage(
        [name for each in [*indexed("flow", arcs), "direct"] for name in indexed(each, commodities)],
        np.r_[np.array(data.unit_cost)[arc], [data.direct_cost] * commodities],
        upper=0.0,
        rows=[*(name for node in nodes for name in indexed(f"balance[{node}]", commodities)), *indexed("load", arcs)],
        matrix=ones(shape, [leaves, balances + arc], [column, flow]) - ones(shape, [enters], [column]),
        row_lower=np.where(np.arange(shape[0]) < balances, 0.0, -np.inf),
        row_upper=0.0,
    )
    technology = ones((shape[0], arcs), [balances + np.arange(arcs)], [np.arange(arcs)]) * data.capacity
    effects = [
        Effect(side, parameter=every, row=rows[-commodities:], factor=factor)
        for side in ("row_lower", "row_upper")
        for rows, factor in ((leaves, 1.0), (enters, -1.0))
    ]
    # No flow needs to pass its commodity's demand, and saying so lets a solver cut much closer.
    effects.append(Effect("upper", parameter=np.r_[commodity, every], column=column))
    first = Stage(indexed("open", arcs), data.opening_cost, upper=1, integer=True)
    return Problem(first, second, -technology, data.scenario_matrix(), effects, name=data.name, source=data)
