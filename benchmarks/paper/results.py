"""Tables whose entries are means over replicates of cells."""

from collections.abc import Iterator, Mapping

import attrs
import numpy as np
from scipy.special import stdtrit

from .cells import Cell
from .runner import Store


@attrs.frozen
class Entry:
    """One score of a cell or, with `minus`, its lead over another cell on the same split."""

    cell: Cell
    score: str = "auc"
    minus: Cell | None = None
    scale: float = 1.0
    digits: int = 3

    def cells(self, seed: int) -> list[Cell]:
        return [attrs.evolve(cell, seed=seed) for cell in (self.cell, self.minus) if cell is not None]

    def text(self, store: Store, replicates: int) -> str:
        """The mean and its 95% t interval, over those of the replicates that have finished."""
        found = ([store.get(cell.name) for cell in self.cells(seed)] for seed in range(replicates))
        scores = [[result[self.score] for result in results] for results in found if None not in results]
        values = self.scale * np.array([first - sum(other) for first, *other in scores])
        if not len(values):
            return "not run"
        text = f"{values.mean():{'' if self.minus is None else '+'}.{self.digits}f}"
        if len(values) > 1:
            half = stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / np.sqrt(len(values))
            text += f" ± {half:.{self.digits}f}"
        return text if len(values) == replicates else f"{text} ({len(values)} of {replicates})"


@attrs.frozen
class Table:
    """`rows` gives an entry, or plain text, by row and then by column."""

    title: str
    rows: Mapping[str, Mapping[str, Entry | str]]
    replicates: int

    def cells(self) -> Iterator[Cell]:
        entries = [entry for row in self.rows.values() for entry in row.values() if isinstance(entry, Entry)]
        return (cell for seed in range(self.replicates) for entry in entries for cell in entry.cells(seed))

    def markdown(self, store: Store) -> str:
        columns = list(next(iter(self.rows.values())))
        lines = [[self.title, *columns], ["---"] * (1 + len(columns))]
        for label, row in self.rows.items():
            lines.append([label, *(e if isinstance(e, str) else e.text(store, self.replicates) for e in row.values())])
        return "\n".join(f"| {' | '.join(line)} |" for line in lines)
