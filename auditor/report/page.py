"""The HTML report: one page that needs no other file, no script and no network."""

from base64 import b64encode
from collections.abc import Sequence

from jinja2 import Environment, PackageLoader, StrictUndefined

from auditor import __version__
from auditor.report.chapter import Chapter, Contents, Picture, ReportSection
from auditor.summary.columns import columns
from auditor.wording import printable

_ROOM = 3_300_000  # bytes of figures for one study; Base64 adds a third
_RESOLUTIONS = (130, 90, 60, 40)  # dots an inch, of the parts that are not drawn as lines


def pictured_sections(contents: Contents) -> list[ReportSection]:
    """The figures as SVG. To fit their room they are made coarser, and at the last the longest series is cut."""
    from auditor.report.figure import PAGE_WIDTH

    figures = [figure for _, _, some in contents.illustrated for figure in some]
    images: dict[str, bytes] = {}
    for dpi in _RESOLUTIONS:
        before = sum(map(len, images.values()))
        images = {figure.name: figure.image("svg", dpi) for figure in figures}
        if (size := sum(map(len, images.values()))) <= _ROOM or 0.9 * before < size <= before:
            break
    dropped = []
    while sum(map(len, images.values())) > _ROOM:
        dropped.append(max(images, key=lambda name: ("-place-" in name, len(images[name]))))
        del images[dropped[-1]]
    sections = []
    for title, parts, some in contents.illustrated:
        lost = ", ".join(figure.name for figure in some if figure.name in dropped)
        note = [f"Left out to keep this page small: {lost}. A .png or .svg report has them all."] if lost else []
        kept = (
            Picture(each.caption, images[each.name], each.width / PAGE_WIDTH) for each in some if each.name in images
        )
        sections.append(ReportSection(title, [], tuple(kept), [*parts, *note]))
    return sections


def as_page(chapters: Sequence[Chapter]) -> str:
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
