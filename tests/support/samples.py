"""Problems, settings and helpers that several test modules share."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
from fork_server import client_folder
from ruamel.yaml import YAML

from stochzoo.datasets.families.cflp.instance import Cflp
from stochzoo.datasets.families.general.instance import General
from stochzoo.datasets.families.general.structure import Structure
from stochzoo.datasets.families.knapsack.instance import Knapsack
from stochzoo.datasets.families.pflp.instance import Pflp
from stochzoo.datasets.families.scflp.instance import Scflp
from stochzoo.solvers import Effect, Problem, Scenarios, Stage

REPOSITORY = Path(__file__).resolve().parents[2]
ENVIRONMENT = {
    # Under a git hook, these would point the tests' own git commands at this repository.
    **{name: value for name, value in os.environ.items() if not name.startswith("GIT_")},
    "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    "DVC_NO_ANALYTICS": "1",
}
SERVERS_ENVIRONMENT = dict(ENVIRONMENT)  # which no test changes
AUTHOR = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]


def farmer():
    """Birge and Louveaux's farmer, as a profit to maximise. The published optimum is 108,390."""
    first = Stage(["wheat", "corn", "beets"], [-150, -230, -260], rows=["land"], matrix=[[1, 1, 1]], row_upper=500)
    second = Stage(
        ["buy wheat", "buy corn", "sell wheat", "sell corn", "sell beets", "dump beets"],
        [-238, -210, 170, 150, 36, 10],
        upper=[np.inf] * 4 + [6000, np.inf],
        rows=["wheat", "corn", "beets"],
        matrix=[[1, 0, -1, 0, 0, 0], [0, 1, 0, -1, 0, 0], [0, 0, 0, 0, -1, -1]],
        row_lower=[200, 240, 0],
    )
    yields = Scenarios(["wheat", "corn", "beets"], np.outer([1.2, 1.0, 0.8], [2.5, 3, 20]))
    harvest = Effect("technology", parameter=[0, 1, 2], row=[0, 1, 2], column=[0, 1, 2])
    return Problem(first, second, None, yields, [harvest], sense="max")


def irregular_scflp(seed, sites=4, scenarios=4):
    """Nothing like the generator's: real numbers, zero demands, free routes, and a hub that can be cheap."""
    rng = np.random.default_rng(seed)

    def draw(high, *shape):
        values = rng.uniform(0, high, shape) * (rng.random(shape) > 0.15)
        return (np.round(values) if seed % 3 == 0 else values).tolist()

    return Scflp(
        opening_cost=draw(30, sites),
        capacity_cost=draw(6, sites),
        min_open=int(rng.integers(0, 2)),
        max_open=int(rng.integers(1, sites + 1)),
        unit_transport_cost=draw(6, sites, sites),
        fixed_transport_cost=draw(50, sites, sites),
        hub_unit_cost=(np.array(draw(20, sites)) + 3).tolist(),
        hub_fixed_cost=draw(200, sites),
        scenarios={"demand": draw(30, scenarios, sites), "probability": rng.dirichlet(np.ones(scenarios)).tolist()},
    )


def irregular_cflp(seed):
    """Zero demands, negative costs, overflow that is cheap, forced or forbidden, and empty scenarios."""
    rng = np.random.default_rng(seed)
    facilities, customers, scenarios = 3, int(rng.integers(1, 10)), 3

    def draw(low, high, *shape):
        values = rng.uniform(low, high, shape) * (rng.random(shape) > 0.1)
        return (np.round(values) if seed % 3 == 0 else values).tolist()

    present = (rng.random((scenarios, customers)) < 0.8).tolist()
    return Cflp(
        opening_cost=draw(0, 60, facilities),
        capacity=draw(5, 25, facilities),
        max_open=int(rng.integers(1, 4)),
        overflow_cost=float(rng.choice([0, 2, 1000])),
        overflow_limit=float(rng.choice([0, 6, 10_000])),
        assignment_cost=draw(-10, 40, customers, facilities),
        scenarios={"present": present, "demand": draw(1, 12, scenarios, customers, facilities)},
    ).problem()


def irregular_knapsack(seed, items=6, scenarios=5):
    """Losses, weightless items, penalties below the profit, no capacity, ties, and a scenario of probability 0."""
    rng = np.random.default_rng(seed)

    def draw(low, high, *shape):
        values = rng.uniform(low, high, shape) * (rng.random(shape) > 0.1)
        return (np.round(values) if seed % 3 == 0 else values).tolist()

    probability = rng.dirichlet(np.ones(scenarios)) * np.append(np.ones(scenarios - 1), scenarios < 2 or seed % 4 > 0)
    return Knapsack(
        profit=draw(-2, 12, items),
        penalty=draw(0, 40, items),
        capacity=draw(0, 4 * items),
        scenarios={"weight": draw(0, 10, scenarios, items), "probability": (probability / probability.sum()).tolist()},
    ).problem()


def irregular_pflp(seed):
    """Negative costs, sizes out of order, ties, and a scenario of probability 0."""
    rng = np.random.default_rng(seed)
    facilities, sizes, customers, scenarios = rng.integers(1, [5, 4, 10, 6])

    def draw(low, high, *shape):
        values = rng.uniform(low, high, shape) * (rng.random(shape) > 0.1)
        return (np.round(values) if seed % 3 == 0 else values).tolist()

    probability = rng.dirichlet(np.ones(scenarios)) * np.append(np.ones(scenarios - 1), scenarios < 2 or seed % 4 > 0)
    return Pflp(
        opening_cost=draw(-3, 20, facilities, sizes),
        capacity=rng.integers(2, 16, (facilities, sizes)).tolist(),
        assignment_cost=draw(-1, 5, customers, facilities),
        price=float(rng.uniform(1, 4)),
        probe_cost=draw(0, 2, customers),
        scenarios={
            "demand": draw(0, 9, scenarios, customers),
            "probability": (probability / probability.sum()).tolist(),
        },
    ).problem()


def reordered(problem, seed):
    """The same problem, with its variables, rows and parameters shuffled."""
    rng, fields = np.random.default_rng(seed), Structure.of(problem).model_dump()
    for name, names in list(fields.items())[1:]:
        order = rng.permutation(list(names)).tolist()
        fields[name] = {each: names[each] for each in order} if isinstance(names, dict) else order
    return General.of(problem, Structure(**fields)).problem()


def run(folder, *command, status=0, fresh=False):
    """Run a command in `folder`, check its exit status, and return it with what it printed.

    `stochzoo` and `dvc`, also in a script or a stage, are forked from processes that have done their imports (see
    `fork_server.py`). With `fresh`, each starts a new interpreter, as it does for a user.
    """
    environment = dict(ENVIRONMENT)
    if not fresh and command[0] in ("stochzoo", "dvc", "sh"):
        environment["PATH"] = f"{client_folder(SERVERS_ENVIRONMENT)}{os.pathsep}{environment['PATH']}"
    done = subprocess.run(list(map(str, command)), cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


def stages_run(done):
    """Return the names of the stages that a finished `dvc repro` ran, without their datasets."""
    return [line.split("'")[1].split("@")[0] for line in done.stdout.splitlines() if line.startswith("Running stage")]


def strict_json(text):
    """Parse JSON, and fail at NaN or an infinity."""

    def refuse(constant):
        raise AssertionError(f"{constant} is not strict JSON")

    return json.loads(text, parse_constant=refuse)


def edit_params(folder, changes):
    """Set each dotted key of a workspace's params.yaml. The value `...` deletes it."""
    yaml, path = YAML(), folder / "params.yaml"
    params = yaml.load(path)
    for key, value in changes.items():
        *parents, last = key.split(".")
        section = params
        for parent in parents:
            section = section[parent]
        section[last] = value
        if value is ...:
            del section[last]
    yaml.dump(params, path)


def without(*datasets):
    """Return the changes, for `edit_params`, that take these datasets out of the default params.yaml."""
    params = YAML(typ="safe").load(REPOSITORY / "params.yaml")
    sections = {stage: section for stage, section in params.items() if isinstance(section, dict)}
    return {f"{stage}.{name}": ... for stage, section in sections.items() for name in datasets if name in section}


IN_PROCESS = {"workers": 1, "timeout": None}  # the settings with which a stage starts no process of its own
NO_RIVALS = {"benchmark.scflp.rivals": False}  # They run against the clock, which takes most of a tiny benchmark.
# In a workspace from `init --from`, the search for a representative scenario then ends at one of its first guesses.
ROUGH_SCENARIOS = {"label.own.representative.tolerance": 0.1}

TINY = {
    **without("cflp", "knapsack", "pflp"),
    "workers": 2,
    "generate.scflp.instances": {"train": 30, "validation": 6, "test": 4},
    "generate.scflp.size": {"sites": 4, "scenarios": 6},
    "label.scflp.methods.extensive": {"splits": ["test"], "gap": 0.02, "node_limit": 1, "backend": "scip"},
    "train.scflp.predictors": {
        "scaled-mean": {"factor": [0.5, 1.1, 2.0]},
        "linear": {"ridge": [10, 1000]},
        "ann": {"width": 8, "epochs": 5},
        "lightgbm": {"trees": 5, "min_leaf_size": 3},
    },
}

TINY_SELECTION = {
    **without("scflp", "knapsack", "pflp"),
    **IN_PROCESS,
    "generate.cflp.instances": {"train": 6, "validation": 3, "test": 3},
    "generate.cflp.size": {"facilities": 5, "customers": 8, "scenarios": 16},
    "label.cflp.solution_pool": {"count": 5, "max_k": 2},
    "train.cflp.k": 2,
    "train.cflp.predictors": {
        "hgcn": {"iterations": 4, "instances": 3, "most_k": 3},
        "paper": {
            "predictor": "hgcn-paper",
            **{"low_width": 8, "width": 8, "heads": 2, "min_k": 2, "max_k": 2},
            **{"iterations": 2, "instances": 3, "update_epochs": 2, "alpha": [0.001, 0.999]},
        },
        **{name: {"iterations": 3} for name in ("cvae-sip", "cvae-sipa", "cvae-h")},
        **{name: {"decisions": 20, "steps": 20, "width": 4, "copies": 2} for name in ("nn-e", "nn-p")},
        "quantile": {"level": [0.4, 1.0]},
    },
    "benchmark.cflp": {
        "k": [3, 2],
        "methods": {"random": {}, "kmedoids": {}, "fast-forward": {}, "cssc": {"k": 10, "instances": 2}},
        "models": {"nn-e": {"instances": 2}, "nn-p": {"instances": 2}},
    },
    "generate.wide": {
        "family": "cflp",
        "instances": {"test": 2},
        "size": {"facilities": 6, "customers": 9, "scenarios": 9},
    },
    "label.wide": {"methods": {"lshaped": {}}},
    "transfer.wide": {"source": "cflp", "k": 4, "models": {"hgcn": {}}},
}

TINY_SEARCH = {
    **without("scflp", "cflp", "pflp"),
    **IN_PROCESS,
    "generate.knapsack.instances": {"train": 12, "validation": 4, "test": 6},
    "generate.knapsack.size": {"items": 12, "scenarios": 30},
    "train.knapsack.predictors.local-search": {"iterations": 40, "instances": 2, "moves": 4},
    "train.knapsack.predictors.nearest-tabu": {"subset": [2, 6], "solves": 400},
    "benchmark.knapsack.methods.progressive-hedging": {"times": [1, 50]},
    "benchmark.knapsack.methods.extensive": {"times": 1},
    "benchmark.knapsack.models": {"nearest-tabu": {"times": 1}},
}

# What a benchmark gives alike on every run: all that no clock has a part in.
REPEATABLE_RESULTS = (
    "SELECT * EXCLUDE (seconds, best_known, auto_seconds, auto_matched) FROM results "
    "WHERE time_of IS NULL AND method NOT IN ('peak', 'costliest')"
)
RESULTS_BUT_RIVALS = f"SELECT * EXCLUDE (role) FROM ({REPEATABLE_RESULTS}) WHERE role != 'rival'"
