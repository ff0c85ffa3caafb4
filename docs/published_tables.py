"""The manual's tables of the published results. A gap is to the best value known."""

import json
from collections.abc import Callable, Mapping
from functools import cache, partial

import polars as pl
from tables import table

from stochzoo.cli.output import fixed
from stochzoo.datasets.families.base import describe_size
from stochzoo.zoo.benchmark.test_sets import PUBLISHED
from stochzoo.zoo.benchmark.verdict import EQUAL_TIME, GAP_TO_BEST_KNOWN, TWIN_OF, Verdict, verdict_of

Column = Callable[[str], str | None]  # from a method's name to its cell

HARD = ("uc", "sslp", "ndp-30")
_SELECTING = [(dataset, k) for dataset in ("cflp", "ndp") for k in (5, 10, 20)]
_LARGER = ("cflp-500", "cflp-20x40", "ndp-500", "ndp-20")


@cache
def results(dataset: str) -> pl.DataFrame:
    """Return a test set's results, with each `gap` to the best value known."""
    return pl.DataFrame(PUBLISHED.read("results", dataset)).with_columns(gap=GAP_TO_BEST_KNOWN)


def runs(dataset: str, method: str, k: int | None = None) -> pl.DataFrame:
    """Return a method's rows. With `k`, they are those of its run that keeps so many scenarios."""
    if k is None:
        return results(dataset).filter(method=method)
    return results(dataset).filter(pl.col("method").is_in([method, f"{method}@{k}"]), k=k)


def percent(value: float) -> str:
    """Return a gap with as many decimals as its size deserves."""
    return f"{value:z,.{2 if value < 10 else 1 if value < 100 else 0}f}"


def gaps(dataset: str, method: str, k: int | None = None, column: str = "gap") -> str | None:
    """Return a method's mean gap with its worst in brackets, and how many instances that is for unless it is all."""
    rows, instances = runs(dataset, method, k), results(dataset)["instance_id"].n_unique()
    if not len(known := rows[column].drop_nulls().to_numpy()):
        return "no decision" if len(rows) else None
    text = f"{percent(known.mean())} ({percent(known.max())})"
    if len(known) < len(rows):
        return f"{text}, no decision on {len(rows) - len(known)}"
    return text if len(rows) == instances else f"{text}, first {len(rows)}"


def seconds(dataset: str, method: str, k: int | None = None) -> str | None:
    """Return a method's mean time, to two significant digits."""
    times = runs(dataset, method, k)["seconds"].drop_nulls().to_numpy()
    return f"{float(f'{times.mean():.2g}'):g}" if len(times) else None


def verdict(dataset: str) -> Verdict:
    """Return the verdict on a test set that has a challenger."""
    found = verdict_of(results(dataset))
    assert found is not None
    return found


def speedup(dataset: str) -> str:
    """Return how many times as long `auto` needs to match the challenger. It is a lower limit if `auto` was stopped."""
    return f"{'>' * bool(verdict(dataset).unmatched)}{verdict(dataset).speedup:.1f}"


def label_of(method: str) -> str:
    """Return a method's name as a table shows it."""
    if method.startswith(TWIN_OF):
        return f"the twin of `{method.removeprefix(TWIN_OF)}`"
    return f"`{method.removesuffix(EQUAL_TIME)}`{', at equal time' * method.endswith(EQUAL_TIME)}"


def _comparison(methods: Mapping[str, str], columns: Mapping[str, Column]) -> str:
    """Return a table with a row for each method. Its label is its name, and then its text in `methods`."""
    rows = []
    for method, remark in methods.items():
        if not any(cells := [column(method) for column in columns.values()]):
            raise SystemExit(f"the published results have no method {method!r} for the columns {', '.join(columns)}")
        rows.append([remark if remark.startswith("`") else label_of(method) + remark, *cells])
    return table(["Method", *columns], rows, 1)


def _gaps_and_seconds(*datasets: str) -> dict[str, Column]:
    kinds = {"gap": gaps, "seconds": seconds}
    return {f"`{name}`, {kind}": partial(cell, name) for name in datasets for kind, cell in kinds.items()}


def _at_k(dataset: str, k: int, method: str) -> str | None:
    """Return the gaps at `k`. A method that keeps no scenarios stands in the first column."""
    takes_k = runs(dataset, method)["k"].is_not_null().any()
    return gaps(dataset, method, k) if takes_k else gaps(dataset, method) if k == _SELECTING[0][1] else None


def test_sets() -> str:
    """Return the table of the test sets, with how far their best values are from their bounds."""
    rows = []
    for name in PUBLISHED.datasets("test_sets"):
        instances = pl.DataFrame(PUBLISHED.read("test_sets", name))
        size = describe_size(json.loads(instances["size"][0]))
        proven = (100 * (instances["best_known"] - instances["bound"]) / instances["best_known"]).abs().to_numpy()
        figures = [len(instances), fixed(proven.mean()), fixed(proven.max())]
        rows.append([f"`{name}`", f"`{instances['family'][0]}`", size, *figures])
    return table(["Test set", "Family", "Size", "Instances", "Mean proven gap, %", "Widest"], rows, 3)


def verdicts() -> str:
    """Return the table of each test set's best learned model beside its strongest rival."""
    rows = []
    for name in ("scflp", "knapsack", "knapsack-1000", "cflp", "ndp", *HARD, "cflp-30x50", *_LARGER):
        found = verdict(name)
        model, rival = found.model, found.rivals[0]
        names = [f"`{name}`", "No" if found.instead else "Yes", label_of(model), label_of(rival.method)]
        figures = [seconds(name, model), gaps(name, model), gaps(name, rival.method), rival.behind, speedup(name)]
        rows.append([*names, *figures])
    header = ["Test set", "Learning pays", "Model", "Strongest rival", "Seconds", "The model's gap", "The rival's"]
    return table([*header, "Difference", "`auto` needs"], rows, 4)


def facility_location() -> str:
    """Return the table of `scflp`."""
    methods = {"polished": "", "extensive": " in SCIP, to 2%", "refined": "", "refined-mean": ", one tuned number"}
    methods |= dict.fromkeys(("ann", "linear", "lightgbm", "relaxed"), "") | {"scaled-mean": ", one tuned number"}
    methods |= {"linear-sample": "", "mean": "", "random": ", one scenario"}
    to_scip = partial(gaps, "scflp", column="extensive_gap_pct")
    columns: dict[str, Column] = {"Gap": partial(gaps, "scflp"), "Gap to SCIP's decision": to_scip}
    return _comparison(methods, columns | {"Seconds": partial(seconds, "scflp")})


def local_search() -> str:
    """Return the table of the local searches and their paper's baselines."""
    methods = {"lshaped": ", exact", "local-search": "", "steepest-search": ", with no learning", "auto@equal": ""}
    methods |= dict.fromkeys(("progressive-hedging", "nearest-tabu", "extensive"), ", at equal time")
    for name, times in (("progressive-hedging", 10), ("nearest-tabu", 10), ("extensive", 100)):
        methods[f"{name}@{times}x"] = f"`{name}`, with {times} times as long"
    methods |= dict.fromkeys(("scaled-mean", "quantile", "mean"), "")
    return _comparison(methods, _gaps_and_seconds("knapsack", "cflp"))


def _selecting(methods: Mapping[str, str]) -> str:
    return _comparison(methods, {f"`{name}`, k={k}": partial(_at_k, name, k) for name, k in _SELECTING})


def selection() -> str:
    """Return the table of the methods that select scenarios, and of their paper's baselines."""
    methods = dict.fromkeys(("hgcn", "hgcn-paper"), "") | {"hgcn-authors": "`hgcn-paper`, with `alpha: 0.999`"}
    methods |= dict.fromkeys(("kmedoids", "fast-forward", "random", "cvae-sip", "cvae-sipa", "cssc"), "")
    methods |= dict.fromkeys(("scaled-mean", "quantile"), ", one scenario")
    return _selecting(methods | dict.fromkeys(("nn-p", "nn-e"), ", with no `k`"))


def ablations() -> str:
    """Return the table of `hgcn`'s variants."""
    changes = {"seed1": "seed 1", "seed2": "seed 2", "flat": "no high-level graph and no balance term"}
    changes["agreement"] = "a reward for agreeing with the optimal `x`"
    methods = {"hgcn": ""} | {f"hgcn-{name}": f"`hgcn`, with {change}" for name, change in changes.items()}
    return _comparison(methods | {"cvae-h": ""}, {f"`{name}`": partial(_at_k, name, 5) for name in ("cflp", "ndp")})


def larger_instances() -> str:
    """Return the table of `hgcn` on instances that are larger than those it learned from."""
    rows = []
    for name in _LARGER:
        rules = results(name).filter(~pl.col("learned"), pl.col("k").fill_null(5) == 5, pl.col("role") != "label")
        rules = rules.filter(pl.col("role") != "rival").group_by("method").agg(pl.mean("gap")).sort("gap", "method")
        best = rules["method"][0]
        rule = f"`{best.partition('@')[0]}`, {gaps(name, best)}"
        rows.append([f"`{name}`", *(gaps(name, "hgcn", k) for k in (5, 10, 20)), rule])
    return table(["Test set", "`hgcn`, k=5", "k=10", "k=20", "The best baseline with up to 5 scenarios"], rows, 1)


def hard_families() -> str:
    """Return the table of the predictors that fix variables."""
    methods = {f"fix-{name}": "" for name in ("linear", "ann", "lightgbm", "hgcn", "unlearned")}
    methods |= {name + EQUAL_TIME: "" for name in ("fix-and-solve", "neighbourhood-search", "auto")}
    methods |= {"peak": "", "fix-and-solve": ", as it labels", "auto": ", to 0.1% or for 15 s"}
    return _comparison(methods, _gaps_and_seconds(*HARD))


def unseen_family() -> str:
    """Return the table of `general/best` on a family that it did not learn from."""
    methods = {"fix-lightgbm": "", "fix-unlearned": "", "fix-and-solve@equal": "", "auto@equal": ""}
    return _comparison(methods | {"auto": ", to 0.1% or for 12 s"}, _gaps_and_seconds("cflp-30x50"))


# In the order of their marks in benchmarks.md.
BENCHMARKS: list[Callable[[], str]] = [
    verdicts,
    facility_location,
    local_search,
    selection,
    ablations,
    larger_instances,
    hard_families,
    unseen_family,
]
