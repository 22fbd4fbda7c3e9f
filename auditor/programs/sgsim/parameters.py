"""The records of a parameter file, checked as sgsim checks them."""

import math
import re
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, Self

from auditor.errors import InputError
from auditor.programs.fortran import Field, Records
from auditor.programs.sgsim.scores import HYPERBOLIC, LINEAR, POWER, Tail
from auditor.programs.sgsim.settings import (
    COLLOCATED,
    LARGEST_LENGTH,
    LEAST_RADIUS,
    MODULUS,
    MOST_LEVELS,
    MOST_STRUCTURES,
    OLD_TABLE,
)
from auditor.space.axes import MOST_NODES

_POWER_MODEL = 4
_OLD_NAME_LENGTH = 40  # characters, in release 2.0
_NUMBER = re.compile(r"[\s,]*[-+]?\.?\d[-+.\deEdD]*([\s,]|$)")
_FORKS = "Files of the first edition, and of forks that add records, are not read."
_FIVE_COLUMNS = re.compile(r"\s*(\d+[\s,]+){4}\d+\s*($|[^\s\d,])")


class Name(NamedTuple):
    """A file's name as sgsim cuts it from its line."""

    text: str
    line: int
    written: str


class Term(NamedTuple):
    """A nested structure as the file gives it, with the line on which it starts."""

    code: int
    sill: float
    angles: list[float]
    ranges: list[float]
    line: int


class SgsimParameters:
    """The records of a parameter file, read in one layout: that of release 2.0 if `old`.

    Reals are kept as written, in double precision. `fields` says where each numeric record stands, by the name of its
    first value.
    """

    def __init__(self, path: Path, text: str, old: bool) -> None:
        self._records = Records(path, text)
        self.old = old
        self.fields: dict[str, list[Field]] = {}

    @classmethod
    def of(cls, path: Path, text: str) -> Self:
        """Read a file in whichever layout fits. If neither does, the error is that of the one which it resembles."""
        new = cls(path, text, old=False)
        old = cls(path, text, old=True)
        try:
            return new._read()
        except InputError as error:
            try:
                return old._read()
            except InputError as other:
                raise (error if new._has_table_record() else other) from None

    def _read(self) -> Self:
        self._records.skip_to_start()
        self._read_data()
        self._read_grid()
        self._read_search()
        self._read_kriging()
        self._read_model()
        return self

    def _has_table_record(self) -> bool:
        """Whether a record for the look-up table seems to follow the search angles, as it does after release 2.0."""
        start = self.fields["angles"][-1].line if "angles" in self.fields else 0
        following = [line for line in self._records.lines[start:] if line.strip()][:2]
        return bool(following) and (bool(_NUMBER.match(following[-1])) or not re.match(r"\s*[0-4]\b", following[0]))

    def error(self, record: str, complaint: str) -> InputError:
        """The error for a record that has been read, with its line."""
        return self._records.error(complaint, self.fields[record][0].line)

    def _values(self, record: str, kinds: str, what: str) -> list[Any]:
        """Read a numeric record, and note where it stands. `kinds` is as for `Records.values`."""
        records = self._records
        try:
            values = records.values(kinds, what)
        except InputError as error:
            raise InputError(f"{error} {_FORKS}" if "is needed" in str(error) else str(error)) from None
        self.fields[record] = records.fields
        first = records.fields[0]
        last = records.fields[-1]
        # sgsim would read on, with every later value out of place.
        if first.line < last.line and _NUMBER.match(records.lines[last.line - 1], last.column + len(last.text)):
            complaint = f"this line is too short for {what}, and line {last.line} too long for the rest."
            raise self.error(record, f"{complaint} Look for a value that is missing, or a surplus line. {_FORKS}")
        self._require(max(map(abs, values)) <= LARGEST_LENGTH, f"{what} must be within ±{LARGEST_LENGTH:g}")
        return values

    def _require(self, holds: bool, rule: str) -> None:
        """Refuse the last record read, quoting it, unless the rule holds."""
        if not holds:
            fields = self._records.fields
            written = " ".join(field.text[:30] for field in dict.fromkeys(fields))
            raise self._records.error(f"{rule}, but the record reads '{written}'. Correct it.", fields[0].line)

    def _switch(self, record: str, what: str) -> bool:
        (value,) = self._values(record, "i", what)
        self._require(value in (0, 1), f"{what} must be 0 or 1")
        return bool(value)

    def _counts(self, record: str, count: int, what: str, least: int = 0) -> list[int]:
        values = self._values(record, "i" * count, what)
        self._require(min(values) >= least, f"{what} must be {least} or more")
        return values

    def _name(self, what: str) -> Name:
        records = self._records
        text = records.file_name(what)
        written = records.lines[records.line - 1]
        if self.old:
            text = written[:_OLD_NAME_LENGTH].lstrip(" ").partition(" ")[0]
        return Name(text, records.line, written)

    def _tail(self, record: str, bound: float, options: tuple[int, ...]) -> Tail:
        option, parameter = self._values(record, "ir", f"the {record} tail's option and parameter")
        self._require(option in options, f"the {record} tail's option must be one of {options}")
        least = {LINEAR: -math.inf, POWER: 0, HYPERBOLIC: 1}[option]
        self._require(parameter >= least, f"the parameter of tail option {option} must be {least} or more")
        return Tail(bound, option, parameter)

    def _read_data(self) -> None:
        records = self._records
        self.data_file = self._name("the data file's name")
        try:
            self.columns = self._values("columns", "i" * 6, "the columns of x, y, z, value, weight and secondary")
        except InputError:
            if not _FIVE_COLUMNS.match("".join(records.lines[self.data_file.line : self.data_file.line + 1])):
                raise
            raise records.error(
                "there are five columns, as in GSLIB's first edition (1992), whose sgsim is another program. "
                "Files of release 2.0 or later have six: x, y, z, value, weight and secondary.",
                self.data_file.line + 1,
            ) from None
        self.trimming = self._values("tmin", "rr", "the trimming limits")
        self.transform = self._switch("itrans", "the choice of normal scores (itrans)")
        self.outputs = [self._name("the transformation table's name")]
        self.use_reference = self._switch("ismooth", "the choice of a reference distribution (ismooth)")
        self.reference_file = self._name("the reference distribution's name")
        self.reference_columns = self._values("reference", "ii", "the reference distribution's columns")
        least, most = self._values("zmin", "rr", "zmin and zmax")
        self._require(least <= most or not self.transform, "zmin must not exceed zmax")
        self.lower = self._tail("lower", least, (LINEAR, POWER))
        self.upper = self._tail("upper", most, (LINEAR, POWER, HYPERBOLIC))
        self._values("debug", "i", "the debugging level")
        self.outputs += [self._name("the debugging file's name"), self._name("the output file's name")]
        (self.realisations,) = self._counts("nsim", 1, "the number of realisations", 1)

    def _read_grid(self) -> None:
        self.shape: list[int] = []
        self.origin: list[float] = []
        self.spacing: list[float] = []
        for axis in "xyz":
            count, first, step = self._values(f"n{axis}", "irr", f"n{axis}, {axis}mn and {axis}siz")
            self._require(count >= 1, f"n{axis} must be 1 or more")
            self._require(step >= LEAST_RADIUS or count == 1, f"{axis}siz must be positive")
            self._require(abs(first) + count * abs(step) <= LARGEST_LENGTH, f"the grid must end by {LARGEST_LENGTH:g}")
            self.shape.append(count)
            self.origin.append(first)
            self.spacing.append(step)
            self._require(math.prod(self.shape) <= MOST_NODES, f"the grid must have at most {MOST_NODES:,} nodes")

    def _read_search(self) -> None:
        (self.seed,) = self._values("seed", "i", "the seed")
        self._require(0 < self.seed < MODULUS, f"sgsim's generator needs a seed from 1 to {MODULUS - 1}")
        self.min_data, self.max_data = self._counts("ndmin", 2, "the least and most data (ndmin, ndmax)")
        (self.max_nodes,) = self._counts("ncnode", 1, "the number of simulated nodes to use")
        self.assign_data = self._switch("sstrat", "the choice of assigning data to nodes (sstrat)")
        multiple, self.levels = self._values("mults", "ii", "the choice of multiple grids and their number")
        self._require(multiple in (0, 1), "the choice of multiple grids must be 0 or 1")
        self._require(not multiple or self.levels <= MOST_LEVELS, f"there can be at most {MOST_LEVELS} grids")
        self.multigrid = multiple == 1 and self.levels > 0
        (self.per_octant,) = self._counts("noct", 1, "the maximum per octant")
        self.radii = self._values("radius", "rrr", "the search radii")
        self._require(self.radii[0] >= LEAST_RADIUS, "the major search radius must be positive")
        self.angles = self._values("angles", "rrr", "the search angles")
        self.table = list(OLD_TABLE) if self.old else self._counts("table", 3, "the look-up table's sizes", 1)

    def _read_kriging(self) -> None:
        records = self._records
        start = records.line
        (self.kriging_type,) = self._values("ktype", "i", "the kriging type")
        least = 0 if self.old else -COLLOCATED  # a negative type leaves the secondary variable untransformed
        self._require(least <= self.kriging_type <= COLLOCATED, "the kriging type must be 0 to 4")
        self.correlation = 0.0
        self.scale = 1.0
        if abs(self.kriging_type) == COLLOCATED:  # the record is read again for rho, and again for the optional varred
            records.line = start
            self.correlation = self._values("ktype", "ir", "the kriging type and rho")[1]
            end = records.line
            records.line = start
            with suppress(InputError):
                scale = records.values("irr", "varred")[2]
                self.scale = scale if records.line == end and abs(scale) <= LARGEST_LENGTH else 1.0
            records.line = end
        self.secondary_file = self._name("the secondary file's name")
        (self.secondary_column,) = self._values("secondary", "i", "the secondary file's column")

    def _read_model(self) -> None:
        count, self.nugget = self._values("nst", "ir", "the number of structures and the nugget")
        self._require(1 <= count <= MOST_STRUCTURES, f"sgsim takes 1 to {MOST_STRUCTURES} structures")
        self._require(self.nugget >= 0, "the nugget cannot be negative")
        self.terms = []
        for number in range(1, count + 1):
            code, sill, *angles = self._values("it", "irrrr", f"the type, sill and angles of structure {number}")
            self._require(code != _POWER_MODEL, "sgsim refuses the power model (type 4)")
            self._require(sill >= 0, "a sill cannot be negative")
            ranges = self._values("aa", "rrr", f"the ranges of structure {number}")
            self._require(ranges[0] >= LEAST_RADIUS, "the major range must be positive")
            self.terms.append(Term(code, sill, angles, ranges, self.fields["it"][0].line))
        if not 1e-30 < (sill := self.nugget + sum(term.sill for term in self.terms)) < 1e30:
            raise self.error("nst", f"the nugget and the sills add up to {sill:g}. They should add up to 1.")
