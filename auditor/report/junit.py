"""The verdicts as JUnit XML: a test case for each study."""

import re
from collections import Counter
from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from auditor.report.chapter import Chapter
from auditor.summary.text import as_text
from auditor.wording import printable

_ELEMENTS = {"fail": "failure", "error": "error", "open": "skipped"}
_NOT_XML = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]")


def _cases(chapter: Chapter) -> list[Chapter]:
    """A deposit's domains, or else the chapter itself."""
    return [each._replace(name=f"{chapter.name}, domain {each.name}") for each in chapter.domains] or [chapter]


def as_junit(chapters: Sequence[Chapter]) -> str:
    """The chapters as one suite of test cases.

    A study without a gate is skipped: it has passed nothing. A deposit has a case for each domain.
    """
    chapters = [case for chapter in chapters for case in _cases(chapter)]
    verdicts = Counter(chapter.verdict for chapter in chapters)
    counts = {"tests": len(chapters), "failures": verdicts["fail"], "errors": verdicts["error"]}
    attributes = {"name": "auditor"} | {key: str(count) for key, count in counts.items()}
    root = Element("testsuites", attributes)
    suite = SubElement(root, "testsuite", attributes, skipped=str(verdicts["open"]))
    for chapter in chapters:
        case = SubElement(suite, "testcase", classname=f"auditor.{chapter.command}", name=printable(chapter.name))
        text = as_text(chapter.summary)
        if chapter.verdict in _ELEMENTS:
            SubElement(case, _ELEMENTS[chapter.verdict], message=printable(chapter.summary.first_line)).text = text
        else:
            SubElement(case, "system-out").text = text
    indent(root)
    document = _NOT_XML.sub(lambda match: ascii(match[0])[1:-1], tostring(root, encoding="unicode"))
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{document}\n'
