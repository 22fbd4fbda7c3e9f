"""The HTML report: one page that needs no other file, no script and no network."""

from base64 import b64encode
from collections.abc import Sequence
from typing import TYPE_CHECKING

from jinja2 import Environment, PackageLoader, StrictUndefined

from auditor import __version__
from auditor.report.chapter import Chapter, Contents, Picture, ReportSection
from auditor.summary.columns import columns
from auditor.wording import printable

if TYPE_CHECKING:  # matplotlib is slow to load, so only a report with figures imports it
    from auditor.report.figure import ReportFigure

_ROOM = 3_300_000  # bytes of figures for one study; Base64 adds a third
_RESOLUTIONS = (130, 90, 60, 40)  # dots an inch, of the parts that are not drawn as lines


def _images_that_fit(figures: Sequence["ReportFigure"]) -> dict[str, bytes]:
    """The figures as SVG, by name. To fit their room they are made coarser, and at the last some are left out."""
    images: dict[str, bytes] = {}
    for dpi in _RESOLUTIONS:
        before = sum(map(len, images.values()))
        images = {figure.name: figure.image("svg", dpi) for figure in figures}
        size = sum(map(len, images.values()))
        hardly_shrank = 0.9 * before < size <= before
        if size <= _ROOM or hardly_shrank:
            break
    while sum(map(len, images.values())) > _ROOM:
        # The maps around chosen places go first, since there may be any number of them; then the largest.
        del images[max(images, key=lambda name: ("-place-" in name, len(images[name])))]
    return images


def pictured_sections(contents: Contents) -> list[ReportSection]:
    """The sections that have figures, with those drawn. A note names any that the page has no room for."""
    from auditor.report.figure import PAGE_WIDTH

    images = _images_that_fit([figure for section in contents.illustrated for figure in section.figures])
    sections = []
    for title, notes, figures in contents.illustrated:
        lost = ", ".join(figure.name for figure in figures if figure.name not in images)
        note = [f"Left out to keep this page small: {lost}. A .png or .svg report has them all."] if lost else []
        kept = [figure for figure in figures if figure.name in images]
        pictures = [Picture(figure.caption, images[figure.name], figure.width / PAGE_WIDTH) for figure in kept]
        sections.append(ReportSection(title, [], pictures, [*notes, *note]))
    return sections


def as_page(chapters: Sequence[Chapter]) -> str:
    """The chapters as one HTML page."""
    templates = Environment(
        loader=PackageLoader("auditor.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {
        "printable": printable,
        "columns": columns,
        "kind": lambda part: type(part).__name__,
        "base64": lambda content: b64encode(content).decode(),
    }
    return templates.get_template("page.html").render(chapters=chapters, version=__version__)
