"""The features of Bengio et al. for facility location: 19 for each site and its client, so 190 for ten.

Statistics are weighted by probability, so they depend on the distribution of demand and not on how many
scenarios describe it, or in what order.
"""

from collections.abc import Mapping

import polars as pl

from stochzoo.features.view import FeatureView

_COSTS = ("opening_cost", "capacity_cost")
_DEMAND, _WEIGHT = pl.col("demand"), pl.col("probability")
_QUANTILES = {"median": 0.5, "q25": 0.25, "q75": 0.75}
# The paper's factors, in percent: with whole numbers, 110% of 10 is exactly 11.
_FACTORS = (90, 100, 110, 120, 150)


def _quantile(level: float) -> pl.Expr:
    """Where the distribution function is flat at `level`, the middle of that stretch."""
    below = pl.col("below")
    low, high = (pl.when(below >= level + slack).then(_DEMAND).min() for slack in (-1e-9, 1e-9))
    return (low + high) / 2


def _share(condition: pl.Expr) -> pl.Expr:
    return (_WEIGHT * condition).sum()


_STATISTICS = {
    "demand_min": _DEMAND.min(),
    "demand_max": _DEMAND.max(),
    "demand_mean": pl.col("mean").first(),
    "demand_std": (_WEIGHT * (_DEMAND - pl.col("mean")) ** 2).sum().sqrt(),
    **{f"demand_{name}": _quantile(level) for name, level in _QUANTILES.items()},
    **{f"highest_at_{c}": _share(c * _DEMAND >= 100 * pl.col("others_max")) for c in _FACTORS},
    **{f"lowest_at_{c}": _share(c * _DEMAND <= 100 * pl.col("others_min")) for c in _FACTORS},
}


def _names(size: Mapping[str, int]) -> list[str]:
    return [f"{name}_{site}" for name in (*_COSTS, *_STATISTICS) for site in range(size["sites"])]


def _compute(instances: pl.DataFrame) -> pl.DataFrame:
    sites = len(instances["opening_cost"][0])
    ranked = pl.col("ranked")

    def among_others(first: int, second: int, alone: float) -> pl.Expr:
        """A scenario's extreme demand, or the runner-up for the client that has the extreme one."""
        extreme, runner_up = (pl.col(f"rank{rank}") for rank in (first, second))
        return pl.when(extreme == _DEMAND).then(runner_up.fill_null(alone)).otherwise(extreme)

    statistics = (
        instances.lazy()
        .select("demand", "probability")
        .with_row_index("instance")
        .explode("demand", "probability")
        .filter(_WEIGHT > 0)
        .with_columns(ranked=_DEMAND.list.sort())
        .with_columns(ranked.list.get(rank, null_on_oob=True).alias(f"rank{rank}") for rank in (0, 1, -2, -1))
        .drop("ranked")
        .explode("demand")
        .select(
            _DEMAND,
            _WEIGHT,
            pair=pl.col("instance").cast(pl.Int64) * sites + pl.int_range(pl.len()) % sites,
            others_max=among_others(-1, -2, -float("inf")),
            others_min=among_others(0, 1, float("inf")),
        )
        .sort("pair", "demand", maintain_order=True)
        .with_columns(below=_WEIGHT.cum_sum().over("pair"), mean=(_WEIGHT * _DEMAND).sum().over("pair"))
        .group_by("pair", maintain_order=True)
        .agg(**_STATISTICS)
        .drop("pair")
        .collect(engine="in-memory")
    )
    # One row for each (instance, site) becomes one row for each instance.
    long = pl.concat([instances.select(_COSTS).explode(_COSTS), statistics], how="horizontal").to_numpy()
    wide = long.reshape(len(instances), sites, -1).transpose(0, 2, 1).reshape(len(instances), -1)
    return pl.from_numpy(wide, _names({"sites": sites}), orient="row")


VIEW = FeatureView(
    name="scflp",
    version=1,
    family="scflp",
    inputs=(*_COSTS, "demand", "probability"),
    columns=_names,
    compute=_compute,
)
