"""Whether learning pays on a dataset, from its rows of the `results` view.

It pays if the challenger decides every instance, beats each rival by a paired 95% interval that excludes a tie, and is
well ahead of `auto` in time. A rival is whatever learned nothing, and took about as long or less.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from stochzoo.solvers.dispatch.confidence import reach
from stochzoo.solvers.model.arrays import Floats

EQUAL_TIME, TWIN_OF = "@equal", "twin-of-"  # in the names of the rivals' rows
GAP_TO_BEST_KNOWN = 100 * (pl.col("objective") - pl.col("best_known")).abs() / pl.col("best_known").abs().clip(1e-9)

_ABOUT_AS_LONG = 1.5  # times the challenger's time
_MIN_SPEEDUP = 2  # over `auto`, for a model to be worth its upkeep
_MIN_DECIDED = 0.5  # the share of the instances on which a rival must have a decision to count
# One disaster for a rival widens the interval of the differences by more than it raises their mean, and would turn its
# defeat into a tie. So they are also tested with this cap, in percentage points, which can only lower their mean.
_MAX_DIFFERENCE = 5.0


@dataclass(frozen=True)
class SampleMean:
    """A mean over test instances, with the half-width of its 95% confidence interval. One instance gives none."""

    value: float
    half_width: float | None

    @staticmethod
    def of(values: Floats) -> "SampleMean | None":
        """Return the mean of independent values, or None if there are none."""
        if not len(values):
            return None
        return SampleMean(float(values.mean()), reach(values) if len(values) > 1 else None)

    @property
    def is_positive(self) -> bool:
        """Whether the whole interval is above 0."""
        return self.half_width is not None and self.value > self.half_width

    def __str__(self) -> str:
        return f"{self.value:.2f}" + ("" if self.half_width is None else f" ± {self.half_width:.2f}")


@dataclass(frozen=True)
class Rival:
    """A method with no learning. Its `gap` and how far it is `behind` the challenger are on the instances of both.

    `capped` is `behind` with no difference above `_MAX_DIFFERENCE`.
    """

    method: str
    gap: float
    behind: SampleMean
    capped: SampleMean

    @property
    def is_beaten(self) -> bool:
        """Whether the challenger is ahead by more than luck."""
        return self.behind.is_positive or self.capped.is_positive

    def __str__(self) -> str:
        text = f"With no learning, {self.method} is {self.gap:.2f}% from it: a difference of {self.behind}"
        if self.behind.is_positive or -self.behind.value > (self.behind.half_width or np.inf):
            return f"{text}."
        if self.is_beaten:
            return f"{text}, or of {self.capped} if no instance counts for more than {_MAX_DIFFERENCE:g}."
        return f"{text}, which may be a tie."


@dataclass(frozen=True)
class Verdict:
    """The challenger against its rivals. Gaps are in percent of the best value known.

    Attributes:
        model: The challenger's name.
        has_learned: Whether it learned more than a setting or two.
        instances: The number of test instances.
        failed: Those on which it has no decision.
        gap: Its mean gap on the others, or None.
        seconds: Its mean time.
        rivals: The strongest first.
        auto_seconds: The mean time that `auto` needed to match it, or None.
        unmatched: The instances on which `auto` was stopped first, so that its time is only a lower limit.
    """

    model: str
    has_learned: bool
    instances: int
    failed: int
    gap: float | None
    seconds: float
    rivals: list[Rival]
    auto_seconds: float | None
    unmatched: int

    @property
    def speedup(self) -> float:
        """How many times as long `auto` needs."""
        return (self.auto_seconds or 0.0) / max(self.seconds, 1e-9)

    @property
    def instead(self) -> str | None:
        """What to use in the challenger's place, or None if learning pays."""
        if self.failed or self.speedup < _MIN_SPEEDUP:
            return "auto"
        unbeaten = [rival for rival in self.rivals if not rival.is_beaten]
        # No command takes a twin's name, so any other rival that is no worse than the challenger comes first.
        named = [rival for rival in unbeaten if not rival.method.startswith(TWIN_OF) and rival.behind.value <= 0]
        return next((rival.method for rival in named + unbeaten), None if self.has_learned else self.model)

    @property
    def headline(self) -> str:
        """What to use, in one sentence."""
        instead = self.instead and self.instead.removesuffix(EQUAL_TIME)
        return f"Learning does not pay here: use {instead} instead." if instead else f"Learning pays: use {self.model}."

    def __str__(self) -> str:
        return f"{self.headline} {self.evidence}"

    @property
    def evidence(self) -> str:
        """The figures behind the headline, in a few sentences."""
        parts = []
        if self.failed:
            parts.append(f"{self.model} found no decision on {self.failed} of the {self.instances} test instances.")
        if self.gap is not None:
            parts.append(f"{self.model} is {self.gap:.2f}% from the best known, in {self.seconds:.2g} s.")
        parts += [str(rival) for index, rival in enumerate(self.rivals) if not index or rival.method == self.instead]
        if self.auto_seconds is not None:
            parts.append(
                f"auto needs {'over ' * bool(self.unmatched)}{self.speedup:.1f} times as long to match {self.model}."
            )
        return " ".join(parts)


def verdict_of(results: pl.DataFrame) -> Verdict | None:
    """Return the verdict on one dataset's results, or None if they have no challenger."""
    if (model := challenger_of(results)) is None:
        return None
    own = results.filter(method=model)
    seconds = _mean(own["seconds"]) or 0.0
    decided, rivals = own.select("instance_id", own=GAP_TO_BEST_KNOWN).drop_nulls(), []
    for (method,), rows in results.filter(~pl.col("learned"), pl.col("method") != model).group_by("method"):
        theirs = rows.select("instance_id", rival=GAP_TO_BEST_KNOWN).drop_nulls()
        both = theirs.join(decided, "instance_id").sort("instance_id")
        is_as_quick = rows["time_of"][0] == model or (_mean(rows["seconds"]) or 0.0) <= _ABOUT_AS_LONG * seconds
        differences = (both["rival"] - both["own"]).to_numpy()
        whole, capped = SampleMean.of(differences), SampleMean.of(differences.clip(max=_MAX_DIFFERENCE))
        if is_as_quick and whole and capped and len(both) >= _MIN_DECIDED * len(own):
            rivals.append(Rival(method, _mean(both["rival"]) or 0.0, whole, capped))
    return Verdict(
        model=model,
        has_learned=own["learned"][0],
        instances=len(own),
        failed=len(own) - len(decided),
        gap=_mean(decided["own"]),
        seconds=seconds,
        # Of equals, a name that a user can give comes before a twin's.
        rivals=sorted(rivals, key=lambda rival: (rival.behind.value, rival.method.startswith(TWIN_OF), rival.method)),
        auto_seconds=_mean(own["auto_seconds"]),
        unmatched=len(own.filter(~pl.col("auto_matched"))),
    )


def challenger_of(results: pl.DataFrame) -> str | None:
    """Return the name of the challenger in one dataset's results, or None."""
    own = results.filter(role="challenger") if "role" in results.columns else pl.DataFrame()
    return own["method"][0] if len(own) else None


def behind(results: pl.DataFrame, leader: str | None) -> dict[str, SampleMean | None]:
    """Return each other method's `gap_pct` less the leader's, on the instances that both decided."""
    own = results.filter(method=leader or "").select("instance_id", own="gap_pct")
    paired = results.filter(pl.col("method") != (leader or "")).join(own, "instance_id").sort("instance_id")
    return {
        method: SampleMean.of((rows["gap_pct"] - rows["own"]).drop_nulls().to_numpy())
        for (method,), rows in paired.group_by("method")
    }


def _mean(values: pl.Series) -> float | None:
    return float(known.mean()) if len(known := values.drop_nulls().to_numpy()) else None
