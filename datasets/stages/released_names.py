"""The names that stochzoo 0.1.0 gave the settings that have been renamed since.

`params.yaml` may use either name. What is stored uses the released one: cache keys, so that nothing is solved again,
and the settings on a model's card, so that the card does not depend on the spelling.
"""

from collections.abc import Mapping
from typing import Any

RELEASED_SEARCH_NAMES = {"service-area": "catchment"}

# By the place of the object that holds the field, which starts at the stage and is itself in released names.
_RELEASED_FIELD_NAMES: dict[tuple[str, ...], dict[str, str]] = {
    ("label",): {"solution_pool": "rivals"},
    ("label", "rivals"): {"max_k": "most_k"},
    ("vary",): {"perturbation": "amounts"},
    ("collect",): {"perturbation": "amounts"},
}
_SEARCH = ("label", "representative", "search")


def with_released_names(settings: Mapping[str, Any], *place: str) -> dict[str, Any]:
    """Return a copy of `settings` in the released spelling, with its fields in the same order.

    Args:
        settings: One dataset's settings by stage, as in `{"generate": {...}, "label": {...}}`, or a part of those.
            For several datasets, `{"datasets": {name: settings}}`.
        *place: For a part, the released names that lead to it, as in `"label", "rivals"`.
    """
    renamed = _RELEASED_FIELD_NAMES.get(place, {})
    result: dict[str, Any] = {}
    for given_name, value in settings.items():
        name = renamed.get(given_name, given_name)
        if (*place, name) == ("datasets",):
            result[name] = {dataset: with_released_names(each) for dataset, each in value.items()}
        elif isinstance(value, Mapping):
            result[name] = with_released_names(value, *place, name)
        elif (*place, name) == _SEARCH and isinstance(value, str):
            result[name] = RELEASED_SEARCH_NAMES.get(value, value)
        else:
            result[name] = value
    return result
