"""The mixed-integer model of stochastic capacitated facility location."""

from typing import TYPE_CHECKING

import numpy as np

from stochzoo.datasets.families.building import indexed, ones
from stochzoo.solvers import Effect, Problem, Stage

if TYPE_CHECKING:
    from stochzoo.datasets.families.scflp.instance import Scflp


def build(data: "Scflp") -> Problem:
    """Source `sites` is the hub. Second-stage variables are every route's `ship`, then every route's `route`."""
    sites, scenarios = len(data.opening_cost), data.scenario_matrix()
    source, client = np.divmod(np.arange((sites + 1) * sites), sites)
    ship, route = np.arange(len(source)), len(source) + np.arange(len(source))
    pairs = [f"[{'hub' if i == sites else i},{j}]" for i, j in zip(source.tolist(), client.tolist(), strict=True)]
    local = source < sites

    meet = np.arange(sites)
    supply = sites + meet
    charge = 2 * sites + ship
    gate = 2 * sites + len(ship) + ship[local]
    shape = (gate[-1] + 1, 2 * len(ship))
    second = Stage(
        [kind + pair for kind in ("ship", "route") for pair in pairs],
        np.ravel([*data.unit_transport_cost, data.hub_unit_cost, *data.fixed_transport_cost, data.hub_fixed_cost]),
        upper=np.repeat([np.inf, 1.0], len(ship)),
        integer=np.repeat([False, True], len(ship)),
        rows=[
            *indexed("meet", sites),
            *indexed("supply", sites),
            *("charge" + pair for pair in pairs),
            *("gate" + pair for pair in pairs[: len(gate)]),
        ],
        matrix=ones(
            shape,
            rows=[meet[client], supply[source[local]], charge, gate],
            columns=[ship, ship[local], ship, route[local]],
        ),
        row_lower=np.where(np.arange(shape[0]) < sites, 0.0, -np.inf),
        row_upper=0.0,
    )
    technology = -ones((shape[0], 2 * sites), rows=[supply, gate], columns=[sites + meet, source[local]])
    effects = [
        Effect("row_lower", parameter=meet, row=meet),
        Effect("row_upper", parameter=meet, row=meet),
        # ship <= demand * route: the same optimum as with a big-M, and a far tighter relaxation.
        Effect("recourse", parameter=client, row=charge, column=route, factor=-1.0),
    ]
    first = _first_stage(data, largest_total=scenarios.values.sum(axis=1).max())
    return Problem(first, second, technology, scenarios, effects, name=data.name, source=data)


def _first_stage(data: "Scflp", largest_total: float) -> Stage:
    sites = len(data.opening_cost)
    count = np.repeat([1.0, 0.0], sites)
    size = np.hstack([-largest_total * np.eye(sites), np.eye(sites)])
    return Stage(
        indexed("open", sites) + indexed("capacity", sites),
        data.opening_cost + data.capacity_cost,
        upper=np.repeat([1.0, np.inf], sites),
        integer=count,
        rows=["open_sites", *indexed("capacity_if_open", sites)],
        matrix=np.vstack([count, size]),
        row_lower=[data.min_open] + [-np.inf] * sites,
        row_upper=[data.max_open] + [0.0] * sites,
    )
