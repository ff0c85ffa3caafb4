"""The L-shaped method with `x` continuous, stabilised by in-out separation."""

import numpy as np

from stochzoo.solvers.arrays import Floats
from stochzoo.solvers.decision import cleaned, violation
from stochzoo.solvers.exact.lshaped.master import ProgramMaster
from stochzoo.solvers.recourse.cuts import Cutter
from stochzoo.solvers.search import Search

# Where `x` or `y` must be whole, this stage only gathers cuts, and stops at this gap of its own.
_WARM_UP_GAP = 2e-3
_MOST_STALLS = 10


def solve_relaxation(search: Search, master: ProgramMaster, cutter: Cutter, start: Floats | None) -> None:
    """Cuts are made between the master's decision and the best so far, nearer the master's while that pays.

    Kelley's method, which cuts at the master's own decision, zigzags from one side of the optimum to the other.
    """
    first = search.problem.first
    final = cutter.exact and not first.integer.any()
    centre, least, boldness = None, np.inf, 0.5
    x, last, stalls = start, None, 0
    while stalls < _MOST_STALLS:
        search.step()
        if x is not None:
            x = cleaned(first, x) if final else x
            search.candidate = x if final else search.candidate
            cuts = cutter.cuts(x, 0)
            master.add(cuts, x)
            cost = search.total(x, cuts.at(x))
            if cutter.exact and not violation(first, x):
                search.accept(x, cuts.at(x))
            boldness = min(1.0, 1.2 * boldness) if cost < least else max(0.1, 0.8 * boldness)
            if cost < least:
                centre, least, stalls = x, cost, 0
        target, bound = master.best()
        if search.prove(bound) or target is None or (not final and least - bound <= _WARM_UP_GAP * abs(least) < np.inf):
            return
        # If the cuts left the master's decision standing, only a cut at that decision is sure to move it.
        stuck = last is not None and np.allclose(target, last, rtol=1e-9, atol=1e-9)
        x = target if centre is None or stuck else centre + boldness * (target - centre)
        last, stalls = target, stalls + 1 if stuck else 0
