"""Markdown tables, for the generated parts of the manual."""

from collections.abc import Iterable, Sequence


def table(header: Sequence[str], rows: Iterable[Sequence[object]], numeric_from: int | None = None) -> str:
    """Return a Markdown table, in which None is an empty cell. The columns from `numeric_from` on align right."""
    lines = ([("" if cell is None else str(cell)).replace("|", "\\|") for cell in row] for row in [header, *rows])
    first, *rest = (f"| {' | '.join(line)} |\n" for line in lines)
    texts = len(header) if numeric_from is None else numeric_from
    return "".join([first, "|---" * texts + "|--:" * (len(header) - texts) + "|\n", *rest])
