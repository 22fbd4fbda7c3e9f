"""The report as GitHub's Markdown, for a CI job's summary or a pull request. It has no figures."""

import re
from collections.abc import Iterator, Sequence

from auditor.report.chapter import Chapter
from auditor.summary.columns import columns
from auditor.summary.text import Bullets, Code, Part
from auditor.wording import Table, printable

# Markup anywhere in a line; what starts a list or a rule; and what makes a bare address a link.
_MARKUP = re.compile(r"[\\`*_\[\]<>|#&~$@]|^[-+=](?!\d)|^\d+[.)](?= |$)|:(?=//)|www\.")


def _text(text: str) -> str:
    """Text with its markup escaped, so that it stays text."""
    return _MARKUP.sub(lambda match: f"{match[0][:-1]}\\{match[0][-1]}", printable(text).strip())


def _block(part: Part) -> str:
    """A table, a list, some code or a paragraph as Markdown."""
    if isinstance(part, Table):
        header, *rows = (f"| {' | '.join(map(_text, row))} |" for row in (part.headers, *part.rows))
        rule = "".join("|--:" if column.numeric else "|---" for column in columns(part)) + "|"
        return "\n".join([_text(part.title), "", header, rule, *rows, "", _text(part.note)]).strip("\n")
    if isinstance(part, Bullets):
        return "\n".join(f"- {_text(item)}" for item in part.items)
    if isinstance(part, Code):
        longest = max(map(len, re.findall("`+", part.text)), default=0)
        fence = "`" * max(3, longest + 1)
        return "\n".join([fence, *map(printable, part.text.expandtabs(4).splitlines()), fence])
    return _text(part)


def _with_domains(chapters: Sequence[Chapter]) -> Iterator[Chapter]:
    """Each chapter, followed by those of its domains."""
    for chapter in chapters:
        yield chapter
        for domain in chapter.domains:
            yield domain._replace(name=f"Domain {domain.name}")


def as_markdown(chapters: Sequence[Chapter]) -> str:
    """The chapters as one document, after a table of their verdicts if there are several."""
    blocks = []
    if len(chapters) > 1:
        rows = [[each.name, each.answer, each.reason] for each in chapters]
        blocks.append(_block(Table("", ["Study", "Verdict", "Result"], rows)))
    for chapter in _with_domains(chapters):
        blocks += [f"## {_text(chapter.name)}: {_text(chapter.answer)}", _text(chapter.reason)]
        for section in chapter.sections:
            body = list(map(_block, section.parts))
            if section.folded:
                blocks += [f"<details><summary>{section.title}</summary>", *body, "</details>"]
            elif body:
                blocks += [f"### {section.title}", *body]
    return "\n\n".join(blocks) + "\n"
