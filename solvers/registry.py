"""Names for the interchangeable parts: methods, families, feature views and predictors."""

from collections.abc import Iterator, Mapping
from pkgutil import resolve_name
from typing import Generic, TypeVar

from stochzoo.solvers.errors import InputError, listing

T = TypeVar("T")


class Registry(Generic[T]):
    """Maps a name to `module:attribute`, and imports the module only when that name is asked for."""

    def __init__(self, kind: str, entries: Mapping[str, str]) -> None:
        self._kind = kind
        self._entries = dict(entries)

    def __getitem__(self, name: str) -> T:
        if name not in self._entries:
            raise InputError(f"unknown {self._kind} {name!r}; the choices are {listing(self, most=50)}")
        return resolve_name(self._entries[name])

    def __iter__(self) -> Iterator[str]:
        return iter(sorted(self._entries))
