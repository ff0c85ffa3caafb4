"""A scenario table as the randomness of a core."""

from collections.abc import Sequence

from stochzoo.datasets.core.assembly import Randomness
from stochzoo.datasets.core.headings import EntryHeadings
from stochzoo.datasets.core.model import Core
from stochzoo.datasets.notes import note_all
from stochzoo.datasets.spreadsheets.table import read_table


def tabled_randomness(core: Core, table: object, order: Sequence[str] | None = None) -> Randomness:
    """Entries that the table lacks keep the core's values. `order` names the columns of a bare array."""
    headings = EntryHeadings(core)
    read = read_table(table, headings, order)
    scenarios, places = read.scenarios, read.column_places()
    entries = [headings.entries[name] for name in scenarios.parameters]
    notes = []
    for entry, place, lowest, highest in zip(entries, places, *scenarios.support(), strict=True):
        # Moving a term across a constraint flips its sign, and a table of yields or prices seldom follows.
        value = core.get(entry)
        if entry.kind in ("matrix", "cost", "rhs") and (value < 0 < lowest or highest < 0 < value):
            notes.append(f"{place}: all its values have the opposite sign to the model's {value:g}, which they replace")
    note_all(notes)
    return Randomness(scenarios, entries, places)
