"""A result in a screenful, as parts that the terminal, a notebook and the reports each lay out."""

import html
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from tabulate import tabulate

from auditor.summary.columns import columns
from auditor.summary.json import columns_of
from auditor.wording import Table, printable

_WIDTH = 100  # characters: the widest tables need as many
_PAD = "\ufdd0"  # a noncharacter, which no text holds


class Code(NamedTuple):
    """Lines to paste."""

    text: str


class Bullets(NamedTuple):
    """A list of sentences."""

    items: Sequence[str]


class Heading(NamedTuple):
    """The start of a section. A report adds figures and advice to those that are named here."""

    text: str
    verbatim: bool = False
    """Whether it holds a name of the user's, whose case must stay."""


COSTS, CHANGES, STUDY, EVIDENCE = map(Heading, ("What it costs", "What to change", "What was audited", "Evidence"))
CURVES = Heading("Grade–tonnage curves")
DETAILS = Heading("Details")
Part = str | Bullets | Table | Code


class Summary(NamedTuple):
    """The answer, and then paragraphs, lists, tables and code, all as plain text."""

    headline: str
    parts: Sequence[Part | Heading]
    warnings: Sequence[str] = ()
    verdict: str = ""
    """The answer in a few words, which the headline backs up."""
    good: bool | None = None
    """Without a gate, whether the answer is a welcome one."""
    details: Sequence[Part] = ()
    """What only `--verbose` shows."""

    @property
    def first_line(self) -> str:
        """The verdict and the headline together."""
        return f"{self.verdict}: {self.headline}" if self.verdict else self.headline


def joined(parts: Iterable[Table | str | None]) -> list[Table | str]:
    """Drop the empty parts, and merge each run of paragraphs, or of tables with the same headers, into one."""
    kept: list[Table | str] = []
    for part in parts:
        if isinstance(part, Table) and kept and isinstance(last := kept[-1], Table) and last.headers == part.headers:
            kept[-1] = last._replace(rows=[*last.rows, *part.rows], note=last.note or part.note)
        elif part and isinstance(part, str) and kept and isinstance(last := kept[-1], str):
            kept[-1] = f"{last} {part}"
        elif part and (isinstance(part, str) or part.rows):
            kept.append(part)
    return kept


def merged_warnings(by_source: Mapping[str, Sequence[str]]) -> list[str]:
    """Give each warning once, behind the names of the domains or methods that have it, unless several all do."""
    sources: dict[str, list[str]] = {}
    for name, warnings in by_source.items():
        for warning in dict.fromkeys(warnings):
            sources.setdefault(warning, []).append(name)
    return [
        text if len(names) == len(by_source) > 1 else f"{', '.join(names)}: {text}" for text, names in sources.items()
    ]


def _wrapped(text: str, first: str = "") -> str:
    indent = "  " if first else ""
    options = {"break_long_words": False, "break_on_hyphens": False}
    return textwrap.fill(printable(text), _WIDTH, initial_indent=first, subsequent_indent=indent, **options)  # type: ignore[arg-type]


def _laid_out(table: Table, style: str = "simple", space: str = " ") -> str:
    """Lay a table out in one of tabulate's styles, with `space` as the padding that lines up its numbers."""
    found = columns(table)
    # Tabulate would strip padding that is made of spaces.
    rows = [
        [printable(cell) + _PAD * len(column.pads[place]) for cell, column in zip(row, found, strict=True)]
        for place, row in enumerate(table.rows)
    ]
    sides = ["right" if column.numeric else "left" for column in found] if rows else None
    text = tabulate(rows, list(map(printable, table.headers)), style, disable_numparse=True, colalign=sides)
    return "\n".join(line.rstrip() for line in text.replace(_PAD, space).splitlines())


def _block(part: Part | Heading) -> str:
    if isinstance(part, Table):
        return "\n".join(filter(None, [_wrapped(part.title), _laid_out(part), _wrapped(part.note)]))
    if isinstance(part, Bullets):
        return "\n".join(_wrapped(item, "- ") for item in part.items)
    if isinstance(part, Heading):
        return printable(part.text) if part.verbatim else part.text.upper()
    return part.text if isinstance(part, Code) else _wrapped(part)


def as_text(summary: Summary, verbose: bool = False) -> str:
    details = [DETAILS, *summary.details] if verbose and summary.details else []
    text = _wrapped(summary.first_line)
    gap = "\n\n"
    for part in *summary.parts, *details:
        if block := _block(part):
            text = text + gap + block
            gap = "\n" if isinstance(part, Heading) else "\n\n"
    warnings = "\n".join(_wrapped(warning, "Warning: ") for warning in summary.warnings)
    return "\n\n".join(filter(None, [text, warnings]))


def as_html(summary: Summary) -> str:
    """Lay a summary out for a notebook."""

    def tagged(tag: str, text: str) -> str:
        return f"<{tag}>{html.escape(text)}</{tag}>" if text else ""

    def block(part: Part | Heading) -> str:
        if isinstance(part, Table):
            return tagged("p", part.title) + _laid_out(part, "html", "&numsp;") + tagged("p", part.note)
        if isinstance(part, Bullets):
            return f"<ul>{''.join(tagged('li', item) for item in part.items)}</ul>" if part.items else ""
        if isinstance(part, str):
            return tagged("p", part)
        return tagged("pre" if isinstance(part, Code) else "h4", part.text)

    warnings = Bullets([f"Warning: {warning}" for warning in summary.warnings])
    return "\n".join([tagged("h3", summary.first_line), *map(block, [*summary.parts, warnings])])


class Summarised(ABC):
    """A result that prints as its summary, in a terminal and in a notebook."""

    _holds_laws = False
    """Whether the result holds laws, and so is too large to keep whole for each of many domains."""

    @abstractmethod
    def _summary(self) -> Summary: ...

    @abstractmethod
    def as_dict(self) -> dict[str, Any]: ...

    def as_tables(self) -> dict[str, dict[str, list[Any]]]:
        """Each list of rows in `as_dict`, as columns that `pandas.DataFrame` takes.

        Returns
        -------
        dict
            The tables by their keys, such as "grade_tonnage". Nested keys are joined, as in "target_p50".

        Examples
        --------
        >>> import auditor
        >>> result = auditor.audit(auditor.Study(auditor.Grid((12, 12)), "spherical(6)"))
        >>> result.as_tables()["variogram"]["lag"][:3]
        [1, 2, 3]
        """
        lists = {key: rows for key, rows in self.as_dict().items() if isinstance(rows, list) and rows}
        return {key: columns_of(rows) for key, rows in lists.items() if isinstance(rows[0], dict)}

    def as_text(self, verbose: bool = False) -> str:
        """What the command prints.

        Parameters
        ----------
        verbose
            Add the detailed tables, as `--verbose` does.

        Returns
        -------
        str

        Examples
        --------
        >>> import auditor
        >>> result = auditor.audit(auditor.Study(auditor.Grid((12, 12)), "spherical(6)"))
        >>> len(result.as_text(verbose=True)) > len(result.as_text())
        True
        """
        return as_text(self._summary(), verbose)

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return as_html(self._summary())
