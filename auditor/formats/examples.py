"""The examples that come with auditor. Each is a folder, or the files that share a name."""

import os
from pathlib import Path

from auditor.errors import InputError
from auditor.formats.output import check_output, whole_file
from auditor.values import invalid
from auditor.wording import suggestion

_PACKAGE = Path(__file__).parents[1]
_STUDIES = (".toml", ".par", ".deck")


def examples() -> dict[str, list[Path]]:
    """The files of each example by its name, with the study first.

    A wheel holds them in the package, and a clone beside it.
    """
    home = _PACKAGE / "examples" if (_PACKAGE / "examples").is_dir() else _PACKAGE.parent / "examples"
    found: dict[str, list[Path]] = {}
    for entry in sorted(home.iterdir()):
        found.setdefault(entry.stem, []).extend(sorted(entry.iterdir()) if entry.is_dir() else [entry])
    order = [*_STUDIES, ".csv", ".dat", ".out"]
    return {
        name: sorted((file for file in files if file.suffix in order), key=lambda file: order.index(file.suffix))
        for name, files in found.items()
    }


def copy_example(name: str, folder: Path) -> list[Path]:
    """Copy an example's files to `folder`, and return the copies. No file is replaced."""
    known = examples()
    if (files := known.get(name.lower())) is None:
        raise invalid("--example", name, f"there is no such example. {suggestion(name, known)}")
    copies = [folder / file.name for file in files]
    for copy in copies:
        if os.path.lexists(copy):
            raise InputError(f"{copy} exists already. Name another folder by --output, or remove it.")
        check_output(copy, [])
    for file, copy in zip(files, copies, strict=True):
        with whole_file(copy, "wb") as stream:
            stream.write(file.read_bytes())
    return copies
