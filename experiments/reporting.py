"""Writing into reports/."""

from pathlib import Path

from tabulate import tabulate

REPORTS = Path(__file__).parents[1] / "reports"


def table(headers: list[str], rows: list[list[object]]) -> str:
    return tabulate(rows, headers, tablefmt="github", disable_numparse=True)


def write_report(name: str, title: str, *paragraphs: str) -> None:
    path = REPORTS / f"{name}.md"
    path.write_text("\n\n".join([f"# {title}", *paragraphs]) + "\n", encoding="utf-8")
    print(f"Wrote reports/{path.name}")
