"""What keeps the leaderboard from flattering: grids that widen, the race with `auto`, and the verdict."""

import numpy as np
import polars as pl
import pytest
from samples import farmer

from stochzoo import datasets, solvers
from stochzoo.zoo.benchmark.race import race
from stochzoo.zoo.benchmark.verdict import behind, verdict_of
from stochzoo.zoo.training.grids import Grid


def searched(predictor, key, values, loss, *, widens=True):
    tried = []

    def rank(settings):
        tried.append(getattr(settings, key))
        return 0, loss(tried[-1])

    Grid.of("train.d", predictor, {key: values}, "view").search(rank, widens=widens)
    return tried[len(values) :]


def test_a_grid_widens_while_its_edge_wins():
    assert searched("linear", "ridge", [1, 10], lambda ridge: abs(np.log(ridge / 900))) == [100, 1000, 10_000]
    assert searched("scaled-mean", "factor", [1.1, 1.0], lambda factor: abs(factor - 0.88)) == [0.9, 0.8]
    toward_the_limit = searched("quantile", "level", [0.5, 0.75, 0.9], lambda level: abs(level - 0.99))
    assert toward_the_limit[:2] == [0.975, 0.99375] and max(toward_the_limit) <= 1


def test_a_grid_does_not_widen_without_cause():
    assert not searched("linear", "ridge", [1, 10, 100], lambda ridge: abs(ridge - 10))
    assert not searched("linear", "ridge", [1, 10], lambda ridge: 0)
    assert not searched("linear", "ridge", [1, 10], lambda ridge: -ridge, widens=False)
    assert not searched("quantile", "level", [0.5, 1.0], lambda level: -level)
    assert not searched("lightgbm", "seed", [0, 1], lambda seed: -seed)
    assert not searched("fix-unlearned", "work", [1, 2], lambda work: -work)


@pytest.mark.parametrize("problem", [farmer(), datasets.generate("cflp", scenarios=20)], ids=["max", "min"])
def test_auto_matches_the_optimum_and_nothing_better(problem):
    best, direction = solvers.solve(problem).objective, 1 if problem.sense == "min" else -1
    assert [race(problem, best * (1 + direction * share), 100, 0)[1] for share in (0.5, 0, -0.01)] == [
        True,
        True,
        False,
    ]


def results(rivals, *, gaps=(0.1, 0.2, 0.1, 0.2), auto_seconds=9.0, learned=True):
    """`rivals` maps a name to its gaps, its seconds, and whose time it had."""
    rows = []
    for method, (own, seconds, time_of) in {"model": (gaps, 1.0, None), **rivals}.items():
        is_model = method == "model"
        for index, gap in enumerate(own):
            rows.append(
                {"instance_id": str(index), "method": method, "seconds": seconds, "time_of": time_of, "gap_pct": gap}
                | {
                    "objective": None if gap is None else -100 + gap,
                    "best_known": -100.0,
                    "learned": is_model and learned,
                }
                | {"role": "challenger" if is_model else "rival", "auto_matched": index > 0 if is_model else None}
                | {"auto_seconds": auto_seconds if is_model else None}
            )
    return pl.DataFrame(rows)


CLEARLY_WORSE, NOISY, BETTER = (1.0, 1.2, 1.1, 1.0), (0.0, 0.1, 0.1, 3.0), (0.0, 0.0, 0.0, 0.1)


@pytest.mark.parametrize(
    ("table", "instead"),
    [
        (results({"twin": (CLEARLY_WORSE, 1.0, "model"), "exact": (BETTER, 60.0, None)}), None),
        (results({"twin": (CLEARLY_WORSE, 1.0, "model"), "rule": (NOISY, 0.1, None)}), "rule"),
        (results({"auto@equal": (BETTER, 2.0, "model")}), "auto@equal"),  # which overran its limit
        (results({"flaky": ((None, 0.0, 0.0, 0.0), 1.0, "model")}), "flaky"),
        (results({"hopeless": ((None, None, None, 0.0), 1.0, "model")}), None),
        (results({"twin": (CLEARLY_WORSE, 1.0, "model")}, auto_seconds=1.5), "auto"),
        (results({"twin": (CLEARLY_WORSE, 1.0, "model")}, gaps=(0.1, 0.1, 0.1, None)), "auto"),
        (results({"twin": (CLEARLY_WORSE, 1.0, "model")}, learned=False), "model"),
        (results({"twin-of-model": (BETTER, 1.0, "model"), "rule": ((0.1,) * 4, 1.0, None)}), "rule"),
        (results({"twin-of-model": (BETTER, 1.0, "model"), "rule": (NOISY, 1.0, None)}), "twin-of-model"),
    ],
)
def test_learning_pays_only_if_it_beats_all_that_is_as_quick(table, instead):
    verdict = verdict_of(table)
    assert verdict.instead == instead
    assert str(verdict).startswith("Learning does not pay" if instead else "Learning pays: use model.")


def test_one_disaster_for_a_rival_does_not_turn_its_defeat_into_a_tie():
    worse = (1.0, 1.2, 1.1, 1.0) * 5
    for last, words in ((1.0, "± 0.04."), (900.0, "if no instance counts for more than 5.")):
        verdict = verdict_of(results({"auto@equal": ((*worse[:-1], last), 1.0, "model")}, gaps=(0.1, 0.2) * 10))
        assert verdict.instead is None and words in str(verdict)
    assert verdict_of(results({"twin": (worse, 1.0, "model")}, gaps=(0.1,) * 19 + (900,))).instead == "twin"


def test_a_verdict_gives_the_paired_interval_and_marks_a_lower_limit():
    table = results({"twin": (CLEARLY_WORSE, 1.0, "model")})
    # The differences are 0.9, 1.0, 1.0 and 0.8, and Student's t for 3 degrees of freedom is 3.182.
    assert str(behind(table, "model")["twin"]) in ("0.92 ± 0.15", "0.93 ± 0.15")
    assert "± 0.15. auto needs over 9.0 times as long" in str(verdict_of(table))
    assert verdict_of(table.drop("role")) is None
