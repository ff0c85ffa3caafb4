"""Tiny integer problems kept as dense arrays, and their optima by enumeration. No solver is involved."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from stochzoo.solvers import Effect, Problem, Scenarios, Stage


@dataclass
class Tiny:
    """Every array of `core` has a twin in `slope`, whose last axis runs over the parameters."""

    sense: str
    offset: float
    cost: np.ndarray
    budget: tuple[np.ndarray, float]
    core: dict[str, np.ndarray]
    slope: dict[str, np.ndarray]
    values: np.ndarray
    probability: np.ndarray

    @classmethod
    def draw(cls, seed, complete=None):
        rng = np.random.default_rng(seed)
        first, second, rows, parameters, count = 3, 3, 2, 3, int(rng.integers(1, 5))
        complete = rng.random() < 0.3 if complete is None else complete
        centre, width = rng.integers(-3, 4, rows), 40 if complete else 2
        core = {
            "cost": rng.integers(-5, 6, second),
            "lower": np.full(second, -1),
            "upper": np.full(second, 1),
            "row_lower": centre - width,
            "row_upper": centre + width // 2,
            "technology": rng.integers(-2, 3, (rows, first)),
            "recourse": rng.integers(-2, 3, (rows, second)),
        }
        shapes = {target: (*array.shape, parameters) for target, array in core.items()}
        slope = {target: rng.integers(-1, 2, shape) * (rng.random(shape) < 0.25) for target, shape in shapes.items()}
        if complete:
            slope["lower"], slope["upper"] = -np.abs(slope["lower"]), np.abs(slope["upper"])
        return cls(
            sense=str(rng.choice(["min", "max"])),
            offset=float(rng.integers(-9, 10)),
            cost=rng.integers(-4, 5, first).astype(float),
            budget=(rng.integers(1, 3, first), float(rng.integers(2, 7))),
            core=core,
            slope=slope,
            values=rng.integers(0, 2, (count, parameters)),
            probability=rng.dirichlet(np.ones(count)),
        )

    def problem(self):
        effects = []
        for target, slope in self.slope.items():
            *place, parameter = np.nonzero(slope)
            axes = ["row", "column"] if len(place) == 2 else ["row"] if target.startswith("row") else ["column"]
            effects.append(Effect(target, parameter, factor=slope[slope != 0], **dict(zip(axes, place, strict=True))))
        weights, limit = self.budget
        first = Stage(["a", "b", "c"], self.cost, upper=2, integer=True, rows=["b"], matrix=[weights], row_upper=limit)
        bounds = {name: self.core[name] for name in ("lower", "upper", "row_lower", "row_upper")}
        second = Stage(
            ["u", "v", "w"], self.core["cost"], integer=True, rows=["r", "s"], matrix=self.core["recourse"], **bounds
        )
        scenarios = Scenarios(["p", "q", "r"], self.values, self.probability)
        technology = self.core["technology"]
        return Problem(first, second, technology, scenarios, effects, sense=self.sense, offset=self.offset)

    def decisions(self):
        weights, limit = self.budget
        return [x for x in product(range(3), repeat=3) if weights @ x <= limit]

    def recourse(self, x, parameters):
        data = {target: core + self.slope[target] @ parameters for target, core in self.core.items()}
        ranges = [range(low, high + 1) for low, high in zip(data["lower"], data["upper"], strict=True)]
        y = np.array(list(product(*ranges))).reshape(-1, 3)
        activity = y @ data["recourse"].T + data["technology"] @ x
        costs = (y @ data["cost"])[((activity >= data["row_lower"]) & (activity <= data["row_upper"])).all(axis=1)]
        return self.best(costs.tolist())

    def objective(self, x, scenarios=None):
        """None where `x` is infeasible. `scenarios` is a list of (probability, parameters)."""
        scenarios = scenarios or list(zip(self.probability, self.values, strict=True))
        values = [self.recourse(x, parameters) for _, parameters in scenarios]
        if None in values:
            return None
        return self.offset + self.cost @ x + sum(p * value for (p, _), value in zip(scenarios, values, strict=True))

    def optimum(self, scenarios=None):
        return self.best([value for x in self.decisions() if (value := self.objective(x, scenarios)) is not None])

    def best(self, values):
        return (min if self.sense == "min" else max)(values, default=None)
