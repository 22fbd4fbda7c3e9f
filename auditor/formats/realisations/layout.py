"""What the columns of a table of realisations were taken for, as results report it."""

from collections.abc import Mapping
from dataclasses import dataclass

from auditor.wording import counted, listing


@dataclass(frozen=True)
class TableLayout:
    """The use that was made of each column of a file, by their names."""

    taken: dict[str, list[str]]
    """For each variable, its columns in the order of the realisations."""
    coordinates: list[str]
    """Those that placed the rows."""
    realisation: str | None
    """The one that numbered the realisations."""
    left: list[str]
    order: str | None
    """That of the rows, if no columns placed them and the header declared another than +x+y+z."""

    def sentence(self, labels: Mapping[str, str]) -> str:
        """For people, who know the variables by their `labels`."""
        uses = [f"{_span(names)} as {labels[variable]}" for variable, names in self.taken.items()]
        if self.coordinates:
            uses.append(f"{listing(self.coordinates)} to place the rows")
        if self.realisation is not None:
            uses.append(f"{self.realisation} to number the realisations")
        sentences = [f"Columns read: {'; '.join(uses)}."]
        if self.left:
            sentences.append(f"Left out: {listing(self.left, 12)}.")
        if self.order is not None:
            sentences.append(f"The nodes come in the order that the header declares, {self.order}.")
        return " ".join(sentences)


def _span(names: list[str]) -> str:
    return listing(names) if len(names) < 4 else f"{names[0]} to {names[-1]} ({counted(len(names), 'column')})"
