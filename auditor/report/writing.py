"""Gathering results, and writing them to the kinds of file that the suffixes ask for."""

import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from auditor.api.domains.result import DepositResult
from auditor.errors import InputError
from auditor.formats.output import whole_file
from auditor.report.chapter import Chapter, Contents, Result, deposit_chapter
from auditor.report.junit import as_junit
from auditor.report.markdown import as_markdown
from auditor.report.page import as_page, pictured_sections
from auditor.summary.text import Part

_DOCUMENTS = {".html": as_page, ".htm": as_page, ".md": as_markdown, ".xml": as_junit}
_IMAGES = (".png", ".svg")
_DPI = 200  # dots an inch of a figure in a file of its own: enough for print


class Report:
    """The files to write for one result, or for `several`. `check` may refuse each before any is written."""

    def __init__(
        self, paths: Iterable[Path], several: bool = False, check: Callable[[Path], None] = lambda path: None
    ) -> None:
        self._paths = list(paths)
        self._several = several
        self._check = check
        self._chapters: list[Chapter] = []
        self._images: dict[Path, bytes] = {}
        for path in self._paths:
            if path.suffix.lower() not in (*_DOCUMENTS, *_IMAGES):
                raise InputError(f"{path}: a report's name ends in .html, .md or .xml; for figures, in .png or .svg.")
            check(path)

    def add(self, name: str, result: Result | InputError, repeat: Sequence[Part] = ()) -> None:
        """Take all that is wanted from a result, which need not be kept. `repeat` says how it was asked for."""
        number = f"-{len(self._chapters) + 1}" if self._several else ""
        if isinstance(result, InputError):
            chapter = Chapter.refused(name, result)
        elif isinstance(result, DepositResult):
            # The domains' names are the user's, so their figures' files go by number.
            domains = [
                self._chapter(domain, own, [], f"{number}-domain-{place}")
                for place, (domain, own) in enumerate(result.domains.items(), 1)
            ]
            chapter = deposit_chapter(name, result, [*repeat], domains)
        else:
            domain = getattr(getattr(result, "study", None), "domain", None)
            chapter = self._chapter(name if domain is None else f"{name}, domain {domain}", result, repeat, number)
        self._chapters.append(chapter)

    def _chapter(self, name: str, result: object, repeat: Sequence[Part], tag: str) -> Chapter:
        """Make a result's chapter, and draw any figures that get files of their own, with the `tag` in their names."""
        contents = Contents(result)
        layouts = {_DOCUMENTS.get(path.suffix.lower()) for path in self._paths}
        for path in self._paths:
            if path.suffix.lower() in _IMAGES:
                self._draw_files(contents, path, tag)
        pictured = pictured_sections(contents) if as_page in layouts else []
        return contents.chapter(name, [*repeat], pictured, advised=bool(layouts & {as_page, as_markdown}))

    def _draw_files(self, contents: Contents, path: Path, tag: str) -> None:
        """Draw each figure for a file of its own, whose name and kind come from `path`."""
        kind = path.suffix.lower()[1:]
        for section in contents.illustrated:
            for figure in section.figures:
                self._images[path.with_stem(f"{path.stem}{tag}-{figure.name}")] = figure.image(kind, _DPI)

    def write(self) -> list[Path]:
        """Write every file, and return their paths."""
        # A file's name need not be valid Unicode, and reports quote names.
        files = self._images | {
            path: _DOCUMENTS[path.suffix.lower()](self._chapters).encode(errors="backslashreplace")
            for path in self._paths
            if path.suffix.lower() in _DOCUMENTS
        }
        for path in files:
            self._check(path)
        for path, content in files.items():
            with whole_file(path, "wb") as stream:
                stream.write(content)
        return list(files)


def write_report(result: Result, path: str | os.PathLike[str]) -> list[Path]:
    """Write a result as a report for people or for a CI service.

    Parameters
    ----------
    result
        What `audit`, `recommend`, `compare`, `verify` or `measure` returned.
    path
        The suffix gives the kind: .html, .md, or .xml for JUnit. With .png or .svg each figure gets a file of its
        own: ``run.png`` gives ``run-variogram.png``, ``run-variance.png`` and so on.

    Returns
    -------
    list of pathlib.Path
        The files written.

    Examples
    --------
    >>> import auditor
    >>> study = auditor.Study(auditor.Grid((20, 20)), "0.1 nugget + 0.9 spherical(8)", {"neighbours": 8})
    >>> [file.name for file in auditor.write_report(auditor.audit(study), "audit.xml")]
    ['audit.xml']
    """
    report = Report([Path(path)])
    study = getattr(result, "study", None) or getattr(result, "deposit", None)
    report.add((study and study.provenance.file) or "study", result)
    return report.write()
