"""The seam for problem families: the base class, and the checks that the families share."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Annotated, Any, ClassVar, Self, get_args

import numpy as np
from pydantic import BeforeValidator, Field, field_validator

from stochzoo.datasets.support.digest import digest
from stochzoo.datasets.support.notes import note
from stochzoo.datasets.support.probability import normalised
from stochzoo.datasets.validation import Count, Document, NonNegative, validated
from stochzoo.solvers import Probe, Problem, Scenarios, UnsupportedError
from stochzoo.solvers.model.arrays import Floats

# A search for a representative scenario: one whose surrogate problem (that scenario alone) has about the labelled
# decision as its optimum. It is called with the instance, its problem, the labelled decision, and a function from a
# scenario to its surrogate's decision. It yields guesses, and is stopped at the first that is good enough.
RepresentativeSearch = Callable[["Family", Problem, Floats, Callable[[Floats], Floats]], Iterable[Floats]]

Axis = tuple[int, str]  # a length, and what one entry stands for
# Whether a customer is there: 0 or 1, for which false and true may stand.
Presence = Annotated[
    Count, Field(le=1), BeforeValidator(lambda value: int(value) if isinstance(value, bool) else value)
]


class ScenarioFields(Document):
    """The `scenarios` object of a family's JSON.

    A subclass adds arrays whose first axis runs over the scenarios. With no `probability`, all are equally likely.
    """

    probability: list[NonNegative] | None = None

    @field_validator("probability")
    @classmethod
    def _normalise(cls, probability: list[float] | None) -> list[float] | None:
        return None if probability is None else normalised(probability, "the probabilities", note)

    def require_shapes(self, scenarios: Axis, **arrays: Sequence[Axis]) -> None:
        """Check the shapes of the named arrays, and of the probabilities.

        Args:
            scenarios: The first axis of every array.
            **arrays: The further axes of each array, by the name of its field.

        Raises:
            ValueError: An array has another shape.
        """
        for name, axes in arrays.items():
            require_shape(f"scenarios.{name}", getattr(self, name), scenarios, *axes)
        if self.probability is not None:
            require_shape("scenarios.probability", self.probability, scenarios)


class Demands(ScenarioFields):
    """Scenarios that hold only demands, as [scenario][customer or commodity]."""

    demand: list[list[NonNegative]] = Field(min_length=1)


class Family(Document):
    """A family of problems: a subclass's fields are the family's JSON, and an object is one instance.

    A subclass sets `Size`, and writes `generate`, `problem`, `size`, `scenario_matrix` and `scenario_fields`.

    Attributes:
        family: The name under which the family is registered.
        name: The instance's own name, which is no part of its id.
        scenarios: The random data.
    """

    family: str
    name: str | None = None
    scenarios: ScenarioFields

    Size: ClassVar[type[Document]]
    """The generator's settings."""

    searches: ClassVar[Mapping[str, RepresentativeSearch]] = {}
    """The ways to find a representative scenario, by name."""

    @classmethod
    @abstractmethod
    def generate(cls, rng: np.random.Generator, size: Any) -> Self:
        """Draw an instance, with `rng` as the only source of randomness. `size` is a `Size`."""

    @classmethod
    def generate_row(cls, rng: np.random.Generator, size: Any) -> tuple[str, str | None, dict[str, Any]]:
        """Return the `family`, the `name` and the `record` of what `generate` draws. An override only saves time."""
        instance = cls.generate(rng, size)
        return instance.family, instance.name, instance.record()

    @abstractmethod
    def problem(self) -> Problem:
        """Build the two-stage problem, with this object as its `source`."""

    @abstractmethod
    def size(self) -> dict[str, int]:
        """Return the dimensions that a model of fixed width depends on. The number of scenarios is not one."""

    @abstractmethod
    def scenario_matrix(self) -> Scenarios:
        """Return the arrays of `scenarios` as a matrix: a row a scenario, and a named column a parameter."""

    @abstractmethod
    def scenario_fields(self, values: Floats) -> dict[str, Any]:
        """Return the arrays of `scenarios` for `values`, [scenario][parameter]. This undoes `scenario_matrix`."""

    def probes(self) -> list[Probe]:
        """Return what can be observed before the decision, for a price. By default there is nothing."""
        return []

    def rescaled(self, cost: float, quantity: float) -> Self:
        """Return a copy in other units, which has the same best decisions.

        Args:
            cost: The factor on the cost of every decision.
            quantity: The factor on every demand and capacity.

        Raises:
            UnsupportedError: The family does not override this method.
        """
        raise UnsupportedError(f"instances of the {self.family} family cannot be rescaled")

    def _times(self, **factors: float) -> Self:
        """Return a copy in which each named field, or array of `scenarios`, is multiplied by its factor."""
        record = self.record()
        changed = {name: np.multiply(record[name], factor).tolist() for name, factor in factors.items()}
        return self.from_record({"family": self.family, "name": self.name, **record, **changed, "scenarios": None})

    def rebuild(self, scenarios: Scenarios) -> Problem:
        """Build the problem for other scenarios, with any constants that depend on them derived again.

        Raises:
            InputError: The family does not allow one of the values.
        """
        fields = {**self.scenario_fields(scenarios.values), "probability": scenarios.probability.tolist()}
        return validated(type(self), {**dict(self), "scenarios": fields}, "the new scenarios").problem()

    def record(self) -> dict[str, Any]:
        """Return the instance's numbers as one flat row of the store, with the probabilities spelt out."""
        fields = self.model_dump(exclude={"family", "name"})
        if (arrays := fields.pop("scenarios")) is None:  # the other fields state the distribution
            return fields | dict.fromkeys(self.scenario_model().model_fields)
        probability = arrays.pop("probability")
        count = len(next(iter(arrays.values())))
        return {**fields, **arrays, "probability": probability or [1 / count] * count}

    @classmethod
    def from_record(cls, row: Mapping[str, Any]) -> Self:
        """Return the instance that a row of the store holds. This undoes `record`."""
        arrays = {name: row[name] for name in cls.scenario_model().model_fields}
        listed = None if row["probability"] is None else arrays
        return cls.model_validate({**{name: row[name] for name in cls.model_fields}, "scenarios": listed})

    @classmethod
    def scenario_model(cls) -> type[ScenarioFields]:
        """Return the class of the field `scenarios`, also where that field is optional."""
        kind: Any = cls.model_fields["scenarios"].annotation
        return (get_args(kind) or [kind])[0]

    def instance_id(self) -> str:
        """Return a hash of the instance's content, of which its name is no part."""
        return id_of(self.family, self.record())

    def describe(self) -> str:
        """Return the family and the size in words, as in "scflp with 10 sites"."""
        return f"{self.family} with {describe_size(self.size())}"


def id_of(family: str, record: Mapping[str, Any]) -> str:
    """Return the id of the instance that has this record."""
    return digest([family, record])


def describe_size(size: Mapping[str, int]) -> str:
    """Return a size in words, as in "10 facilities, 20 customers". A switch is named if it is on."""
    return ", ".join(what if count is True else f"{count} {what}" for what, count in size.items() if count is not False)


def require_shape(place: str, values: Sequence[Any], *axes: Axis) -> None:
    """Check nested lists against their axes, outermost first, and raise a ValueError that names `place`."""
    (length, entry_name), *inner = axes
    if len(values) != length:
        raise ValueError(f"{place} has {len(values)} entries; expected {length}, one for each {entry_name}")
    if len(inner) == 1 and set(map(len, values)) == {inner[0][0]}:
        return  # which saves naming every row
    for index, entry in enumerate(values if inner else ()):
        require_shape(f"{place}[{index}]", entry, *inner)
