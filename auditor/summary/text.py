"""A result in a screenful, as parts that the terminal, a notebook and the reports each lay out."""

import html
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from tabulate import tabulate

from auditor.wording import Table, printable

_WIDTH = 100


class Code(NamedTuple):
    """Lines to paste."""

    text: str


class Bullets(NamedTuple):
    items: Sequence[str]


class Summary(NamedTuple):
    """The verdict, and then paragraphs, lists, tables and code, all as plain text."""

    headline: str
    parts: Sequence[str | Bullets | Table | Code]
    warnings: Sequence[str] = ()


def joined(parts: Iterable[Table | str | None]) -> list[Table | str]:
    """Without the empty ones, and with each run of tables of the same headers as one."""
    kept: list[Table | str] = []
    for part in parts:
        if isinstance(part, Table) and kept and isinstance(last := kept[-1], Table) and last.headers == part.headers:
            kept[-1] = last._replace(rows=[*last.rows, *part.rows])
        elif part and (isinstance(part, str) or part.rows):
            kept.append(part)
    return kept


def _wrapped(text: str, first: str = "") -> str:
    indent = "  " if first else ""
    options = {"break_long_words": False, "break_on_hyphens": False}
    return textwrap.fill(printable(text), _WIDTH, initial_indent=first, subsequent_indent=indent, **options)  # type: ignore[arg-type]


def as_text(summary: Summary) -> str:
    blocks = [_wrapped(summary.headline)]
    for part in summary.parts:
        if isinstance(part, Table):
            rows = [[printable(cell) for cell in row] for row in part.rows]
            table = tabulate(rows, [printable(cell) for cell in part.headers], disable_numparse=True)
            blocks.append(f"{_wrapped(part.title)}\n{table}".lstrip("\n"))
        elif isinstance(part, Bullets):
            blocks.append("\n".join(_wrapped(item, "- ") for item in part.items))
        else:
            blocks.append(part.text if isinstance(part, Code) else _wrapped(part))
    blocks.append("\n".join(_wrapped(warning, "Warning: ") for warning in summary.warnings))
    return "\n\n".join(filter(None, blocks))


def as_html(summary: Summary) -> str:
    def bullets(items: Sequence[str]) -> str:
        return f"<ul>{''.join(f'<li>{html.escape(item)}</li>' for item in items)}</ul>" if items else ""

    blocks = [f"<h3>{html.escape(summary.headline)}</h3>"]
    for part in summary.parts:
        if isinstance(part, Table):
            table = tabulate(part.rows, part.headers, tablefmt="html", disable_numparse=True)
            blocks.append(f"<p>{html.escape(part.title)}</p>{table}")
        elif isinstance(part, Bullets):
            blocks.append(bullets(part.items))
        else:
            blocks.append(
                f"<pre>{html.escape(part.text)}</pre>" if isinstance(part, Code) else f"<p>{html.escape(part)}</p>"
            )
    return "\n".join([*blocks, bullets([f"Warning: {warning}" for warning in summary.warnings])])


class Summarised(ABC):
    """A result that prints as its summary, in a terminal and in a notebook."""

    @abstractmethod
    def _summary(self) -> Summary: ...

    def __repr__(self) -> str:
        return as_text(self._summary())

    def _repr_html_(self) -> str:
        return as_html(self._summary())
