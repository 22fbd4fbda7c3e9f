"""What the columns of a table of realisations were taken for, as results report it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import groupby

from auditor.wording import listing


@dataclass(frozen=True)
class TableLayout:
    """The use that was made of each column of a file, by their names."""

    taken: dict[str, list[str]]
    """For each variable, its columns in the order of the realisations."""
    coordinates: list[str]
    """The columns that placed the rows."""
    realisation: str | None
    """The column that numbered the realisations."""
    left: list[str]
    """The columns that were not used."""
    order: str | None
    """The order of the nodes, if the header declared another than +x+y+z and no coordinates overruled it."""

    def sentence(self, labels: Mapping[str, str]) -> str:
        """Say which columns were read as what. The variables are called by their `labels`."""
        uses = [f"{listing(_shortened(names), 12)} as {labels[variable]}" for variable, names in self.taken.items()]
        if self.coordinates:
            uses.append(f"{listing(self.coordinates)} to place the rows")
        if self.realisation is not None:
            uses.append(f"{self.realisation} to number the realisations")
        sentences = [f"Columns read: {'; '.join(uses)}."]
        if self.left:
            sentences.append(f"Left out: {listing(_shortened(self.left), 12)}.")
        if self.order is not None:
            sentences.append(f"The nodes come in the order that the header declares, {self.order}.")
        return " ".join(sentences)


def _shortened(names: list[str]) -> list[str]:
    """Shorten each long run of names that differ only in their numbers to its first and its last."""
    short = []
    for _, group in groupby(names, lambda name: re.sub(r"\d+", "", name)):
        run = list(group)
        short += run if len(run) < 4 else [f"{run[0]} to {run[-1]} ({len(run):,} columns)"]
    return short
