"""The errors that stochzoo raises on purpose. Any other exception is a bug."""

from collections.abc import Iterable

NO_DECISION = {
    "infeasible": "the problem is infeasible",
    "unbounded": "the problem is unbounded",
    "no_solution": "no feasible decision was found within the limits",
}


class StochzooError(Exception):
    """Base of every error that stochzoo raises on purpose. The message names the cause."""


class InputError(StochzooError, ValueError):
    """A problem, decision, setting, name or stored file is not valid."""


class UnsupportedError(StochzooError):
    """The input is valid, but the chosen method or model cannot take it."""


class SolverError(StochzooError):
    """The solver gave up, for example on numbers that it cannot handle."""


def listing(names: Iterable[object], most: int = 12) -> str:
    """Join names for a message, cutting a long list short."""
    items = [str(name) for name in names]
    shown = ", ".join(items[:most]) or "none"
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"
