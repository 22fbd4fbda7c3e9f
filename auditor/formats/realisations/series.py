"""Which columns of a table hold which variable's realisations, going by their names.

Columns whose names differ only in a number, as CU_SIM1 and CU_SIM2 do, form a series. Any other column is a series of
one. Each variable takes the series that suits it best, and the others are left.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from enum import IntEnum
from itertools import pairwise
from typing import NamedTuple
from unicodedata import normalize

from auditor.errors import InputError
from auditor.formats.column_names import (
    UNIT,
    axis_named,
    element_named,
    has_word,
    names_no_grade,
    names_rock_property,
    words_of,
)
from auditor.wording import counted, listing

REALISATION_WORD = r"s?simu?|sims|simul\w*|real|reals|reali[sz]a\w*|rlz|sgs|sgsim|tbs?|run|draw"
_BEFORE_NUMBER = re.compile(
    r"(sim|simu|simul[^\W\d_]*|real|reali[sz]a[^\W\d_]*|rlz|sgs)[\W_]*(no|nr|num[a-z]*)?[\W_]*$"
)
_GLUED = re.compile(r"^(sim|sgs)(?=.)|(?<=.)(sim|real|sgs)$")  # as in CUSIM1
_STATISTIC = (
    r"\w*mean|\w*avg|av|average|e ?type|median|sd|std\w*|var|variance|cv|iqr|min|max|prob\w*|above|below|"
    r"quant\w*|percentile|krig\w*|ok|sk|idw|nn|est|estim\w*|pred\w*"
)
_FEWEST_IN_LONG_SERIES = 5  # columns: so many numbered ones are realisations, whereas ZONE1 and ZONE2 need not be


class StudyVariable(NamedTuple):
    """A variable's `name` in the model, and its `label`, which may be that of its column of data."""

    name: str
    label: str


class ColumnChoice(NamedTuple):
    """For each variable, its columns in the order of the realisations; and what the user should check."""

    columns: list[list[int]]
    doubts: list[str]


class _Match(IntEnum):
    """How well the name of a series suits a variable, such as Cu."""

    OTHER_ELEMENT = 0  # AU_SIM1
    UNKNOWN = 1  # grade_1
    BARE = 2  # sim1
    PARTLY = 3  # NS_CU_SIM1
    WHOLLY = 4  # CU_SIM1
    VERBATIM = 5  # Cu


class _Series(NamedTuple):
    """Columns whose names differ only in a number, in the order of those `numbers`.

    `pattern` is the name, with * in place of the number if it has one.
    """

    pattern: str
    columns: list[int]
    numbers: list[int]

    @property
    def named_as_sim(self) -> bool:
        """Whether the number follows a word such as "sim" or "real"."""
        return _numbers_a_realisation(self.pattern)

    @property
    def looks_simulated(self) -> bool:
        """Whether these are realisations of something, by their name or by their count."""
        return self.named_as_sim or len(self.columns) >= _FEWEST_IN_LONG_SERIES

    @property
    def is_statistic(self) -> bool:
        """Whether it is named like an estimate or a summary of realisations, such as CU_MEAN or CU_P10."""
        quantile = has_word(r"[pq]\d+", self.pattern.replace("*", "0"))
        return not self.named_as_sim and (quantile or has_word(_STATISTIC, self.pattern))

    @property
    def is_attribute(self) -> bool:
        """Whether it is named like something else that a block model holds, such as a density or a block's size."""
        return not self.looks_simulated and (names_no_grade(self.pattern) or names_rock_property(self.pattern))

    def match(self, variable: StudyVariable) -> _Match:
        """Compare the name with the variable's, apart from case, units and words such as "sim"."""
        if self.pattern in variable:
            return _Match.VERBATIM
        words = _without_units(words_of(self.pattern))
        subject = [_GLUED.sub("", word) for word in words if not re.fullmatch(rf"{REALISATION_WORD}|no|nr", word)]
        # In AU_R001, and in R's V1 and X1, a letter before the number may say nothing.
        lettered = re.search(r"(?<![^\W_])[rsvx][\W_]*\*", self.pattern.casefold())
        readings = {"".join(words), "".join(subject), "".join(subject[:-1] if lettered else subject)}
        own = ["".join(_without_units(words_of(name))) for name in variable]
        if readings & set(own) - {""}:
            return _Match.WHOLLY
        if "" in readings:
            return _Match.BARE
        element = element_named(" ".join(subject))
        own_element = element_named(variable.label)
        runs = {"".join(subject[start:stop]) for stop in range(len(subject) + 1) for start in range(stop)}
        if runs & set(own) or (element and element == own_element):
            return _Match.PARTLY
        # A single letter, such as V, may stand for any value.
        different = len(element or "") > 1 and len(own_element or "") > 1
        return _Match.OTHER_ELEMENT if different else _Match.UNKNOWN


def _numbers_a_realisation(pattern: str) -> bool:
    """Whether a name says that its number is a realisation's, as sim* does."""
    before, star, _ = pattern.casefold().partition("*")
    return bool(star and _BEFORE_NUMBER.search(before))


def _without_units(words: list[str]) -> list[str]:
    return words[:1] + [word for word in words[1:] if not UNIT.fullmatch(word)]


def _numberings(name: str, variables: Sequence[StudyVariable]) -> list[tuple[str, int]]:
    """The ways to read a name as a pattern and a number. Digits of a variable's own name, as in SiO2, do not count."""
    if any(name in variable for variable in variables):
        return []
    name = normalize("NFKC", name)
    own = "|".join(re.escape(each) for variable in variables for each in variable if not each.isdecimal())
    kept = [found.span() for found in re.finditer(rf"(?<![^\W_])({own})(?!\d)", name, re.IGNORECASE)]
    return [
        (f"{name[: digits.start()]}*{name[digits.end() :]}", int(digits[0]))
        for digits in re.finditer(r"\d{1,18}", name)
        if not any(start <= digits.start() < stop for start, stop in kept)
    ]


def _series_in(names: Sequence[str], columns: Sequence[int], variables: Sequence[StudyVariable]) -> list[_Series]:
    """Group the columns into series, in the order of the file. Columns of the very same name form one too."""

    def key(pattern: str) -> str:
        return re.sub(r"[\s_.-]+", "", pattern.casefold())

    def merit(pattern: str) -> tuple[bool, int, int]:
        """A key that is largest for the number in a name that is the realisation's.

        That number follows a word such as "sim", or else makes the longest series, or else comes last.
        """
        return _numbers_a_realisation(pattern), lengths[key(pattern)], pattern.index("*")

    numberings = {column: _numberings(names[column], variables) for column in columns}
    lengths = Counter(key(pattern) for each in numberings.values() for pattern, _ in each)
    members: dict[str, list[tuple[int, int, str]]] = defaultdict(list)
    for column in columns:
        usable = [each for each in numberings[column] if _numbers_a_realisation(each[0]) or lengths[key(each[0])] > 1]
        if usable:
            pattern, number = max(usable, key=lambda each: merit(each[0]))
            members[key(pattern)].append((number, column, pattern))
        else:
            members[names[column]].append((len(members[names[column]]) + 1, column, names[column]))
    found = []
    for group in map(sorted, members.values()):
        numbers, places, patterns = zip(*group, strict=True)
        found.append(_Series(patterns[0], list(places), list(numbers)))
    return found


def realisation_columns(names: Sequence[str]) -> set[int]:
    """The columns that are named as realisations, such as z.sim1. Whatever they hold, they are no coordinates."""
    patterns = ([pattern for pattern, _ in _numberings(name, ())] for name in names)
    return {column for column, own in enumerate(patterns) if any(map(_numbers_a_realisation, own))}


class SeriesChooser:
    """The choice of each variable's columns, among those of a table that have these `names`.

    In a `stacked` table the realisations follow one another down the rows, so one column for a variable is usual.
    """

    def __init__(self, names: Sequence[str], variables: Sequence[StudyVariable], stacked: bool) -> None:
        self._names = names
        self._variables = variables
        self._stacked = stacked

    def among(self, columns: Sequence[int]) -> ColumnChoice:
        """The columns of each variable: by their names where these tell, and else by their order."""
        every = _series_in(self._names, columns, self._variables)
        doubts: list[str] = []
        if len(self._variables) == 1:
            taken = [self._best(every, self._variables[0], doubts)]
        else:
            taken = self._one_each(every, doubts)
        return ColumnChoice(self._paired(taken, doubts), doubts)

    def as_asked(self, wanted: Sequence[str], asked: Sequence[Sequence[int]]) -> ColumnChoice:
        """The columns of each variable, from the `wanted` words of --column and the columns that each stands for.

        They are given in the variables' order, unless their names show another. Columns given by number stay as given.
        """
        by_number = any(word.isdecimal() and word not in self._names for word in wanted)
        count = len(self._variables)
        if len(asked) % count:
            return self.among(sorted({column for columns in asked for column in columns}))
        doubts: list[str] = []
        by_variable: list[list[int]] = [[] for _ in range(count)]
        for start in range(0, len(asked), count):
            options = [self._series_asked(wanted[place], asked[place]) for place in range(start, start + count)]
            owners = [self._owner(own[0]) for own in options]
            if not by_number and set(owners) == set(range(count)):
                options = [options[owners.index(place)] for place in range(count)]
            taken = [
                own[0] if len(own) == 1 else self._best(own, variable, doubts)
                for own, variable in zip(options, self._variables, strict=True)
            ]
            for columns, more in zip(by_variable, self._paired(taken, doubts), strict=True):
                columns += more
        return ColumnChoice(by_variable, doubts)

    def _series_asked(self, word: str, columns: Sequence[int]) -> list[_Series]:
        """The series among the columns that match a word. CU_SIM* means CU_SIM1, though it matches CU_SIM1_NS too."""
        every = _series_in(self._names, columns, self._variables)
        return [series for series in every if series.pattern.casefold() == word.casefold()] or every

    def _plausible(self, every: list[_Series]) -> list[_Series]:
        """The series that are no statistic or attribute, unless the study is of one. All of them, if none is left."""
        kept = [
            series
            for series in every
            if not (series.is_statistic or series.is_attribute)
            or any(series.match(variable) >= _Match.WHOLLY for variable in self._variables)
        ]
        return kept or every

    def _merit(self, series: _Series, variable: StudyVariable) -> tuple[int, ...]:
        """A key that is largest for a variable's series. CU_SIM1 to CU_SIM9 outrank CU, which is an estimate."""
        match = series.match(variable)
        several = not self._stacked and (series.named_as_sim or len(series.columns) > 1)
        side_by_side = several and match >= (_Match.UNKNOWN if series.looks_simulated else _Match.BARE)
        suits = side_by_side and series.looks_simulated and match >= _Match.BARE
        return side_by_side, suits, match, series.looks_simulated, axis_named(series.pattern) is None

    def _best(self, every: list[_Series], variable: StudyVariable, doubts: list[str]) -> _Series:
        """Choose the series for one variable, and add any `doubts` about it."""
        plausible = self._plausible(every)
        merits = [self._merit(series, variable) for series in plausible]
        highest = max(merits)
        tied = [series for series, merit in zip(plausible, merits, strict=True) if merit == highest]
        best = tied[0]
        if best.match(variable) == _Match.OTHER_ELEMENT:
            raise self._refusal(f"no column is named for {variable.label}", every)
        if len(tied) > 1:
            elements = {element_named(series.pattern) for series in tied} - {None}
            if self._stacked or any(len(series.columns) > 1 for series in tied) or len(elements) > 1:
                raise self._refusal(f"the names do not tell which columns hold {variable.label}", tied)
            columns = [series.columns[0] for series in tied]
            doubts.append(self._side_by_side(columns, len(columns)))
            return _Series(best.pattern, columns, list(range(1, len(columns) + 1)))
        rivals = [series for series in plausible if series is not best and _is_rival(series, best, variable)]
        if rivals:
            doubts.append(
                f"{self._shown([best])} was read as {variable.label}, but {self._shown(rivals)} could be meant. "
                "Choose with --column."
            )
        elif best.is_statistic and best.match(variable) < _Match.WHOLLY and not self._stacked:
            doubts.append(f"{self._shown([best])} is named like an estimate or a statistic, not like realisations.")
        elif len(best.columns) > 1 and self._are_unnamed(best.columns):
            doubts.append(self._side_by_side(best.columns, len(best.columns)))
        return best

    def _owner(self, series: _Series) -> int | None:
        """The variable that a series is named for, if it suits one better than all the others."""
        matches = [series.match(variable) for variable in self._variables]
        best = max(matches)
        return matches.index(best) if best >= _Match.PARTLY and matches.count(best) == 1 else None

    def _one_each(self, every: list[_Series], doubts: list[str]) -> list[_Series]:
        """A series for each of several variables. Those that no name speaks for take the rest in order."""
        named: dict[int | None, list[_Series]] = defaultdict(list)
        for series in self._plausible(every):
            named[self._owner(series)].append(series)
        rest = named.pop(None, [])
        rest = [series for series in rest if series.looks_simulated] or rest
        lacking = [variable for place, variable in enumerate(self._variables) if place not in named]
        spare = iter(self._in_order(rest, lacking, every, doubts) if lacking else [])
        return [
            self._best(named[place], variable, doubts) if place in named else next(spare)
            for place, variable in enumerate(self._variables)
        ]

    def _in_order(
        self, rest: list[_Series], variables: list[StudyVariable], every: list[_Series], doubts: list[str]
    ) -> list[_Series]:
        """A series for each of `variables`, by position alone: whole series, or else columns in turn."""
        count = len(variables)
        labels = listing(variable.label for variable in variables)
        columns = [column for series in rest for column in series.columns]
        foreign = any(all(each.match(own) == _Match.OTHER_ELEMENT for own in variables) for each in rest)
        if len(rest) == count and not foreign:
            doubts.append(f"{self._shown(rest)} stood in for {labels}, in that order. If not, choose with --column.")
            return rest
        in_turn = len(rest) == 1 or len(rest) == len(columns)
        if foreign or not in_turn or not columns or len(columns) % count or count < len(self._variables):
            raise self._refusal(f"no column is named for {labels}", every)
        if len(columns) > count or not self._are_unnamed(columns):
            doubts.append(self._side_by_side(columns, len(columns) // count))
        numbers = list(range(1, len(columns) // count + 1))
        return [_Series(self._names[columns[place]], columns[place::count], numbers) for place in range(count)]

    def _paired(self, taken: list[_Series], doubts: list[str]) -> list[list[int]]:
        """Check that the variables have the same realisations, and return the columns of each one's series."""
        first = taken[0]
        for series in taken[1:]:
            other_numbers = len(first.columns) > 1 and series.numbers != first.numbers
            if len(series.columns) != len(first.columns) or other_numbers:
                unpaired = sorted(set(series.numbers) ^ set(first.numbers))
                example = f", and only one has the number {unpaired[0]}" if unpaired else ""
                raise InputError(
                    f"{self._shown([first, series])} are not the same realisations: they have {len(first.columns):,} "
                    f"and {counted(len(series.columns), 'column')}{example}. Give every variable in each realisation."
                )
        steps = {later - earlier for earlier, later in pairwise(first.numbers)}
        if 0 in steps:
            doubts.append(f"a number comes twice among {self._shown([first])}. Every column was read.")
        elif len(steps) > 1 and not first.named_as_sim:
            doubts.append(
                f"the numbers of {self._shown([first])} have gaps. If not all are realisations, choose with --column."
            )
        return [series.columns for series in taken]

    def _are_unnamed(self, columns: list[int]) -> bool:
        return all(self._names[column] == str(column + 1) for column in columns)

    def _side_by_side(self, columns: list[int], realisations: int) -> str:
        """The warning about columns that were chosen by their position alone."""
        names = listing(self._names[column] for column in columns)
        labels = listing(variable.label for variable in self._variables)
        turns = f" of {labels} in turn" if len(self._variables) > 1 else ""
        layout = (
            f"{realisations:,} realisations{turns} side by side" if realisations > 1 else f"{labels}, in that order"
        )
        return f"the columns {names} were read as {layout}. If they are not, choose with --column."

    def _shown(self, some: list[_Series]) -> str:
        return listing((repr(self._as_typed(series)) for series in some), 8)

    def _as_typed(self, series: _Series) -> str:
        """What --column takes for a series."""
        return series.pattern if len(series.columns) > 1 else self._names[series.columns[0]]

    def _refusal(self, cause: str, options: list[_Series]) -> InputError:
        example = self._as_typed(max(options, key=lambda series: len(series.columns)))
        return InputError(
            f"{cause}. There are values in {self._shown(options)}. Give --column for each variable, "
            f'as in --column "{example}".'
        )


def _is_rival(other: _Series, best: _Series, variable: StudyVariable) -> bool:
    """Whether a series that was not chosen might be the variable's realisations after all."""
    match = other.match(variable)
    if best.looks_simulated:
        unsure = best.match(variable) == _Match.UNKNOWN and axis_named(other.pattern) is None
        derived = best.named_as_sim and not other.named_as_sim and match == _Match.PARTLY  # such as CU_GT_1 to CU_GT_9
        return (other.looks_simulated and match >= _Match.BARE and not derived) or (unsure and match >= _Match.WHOLLY)
    simulated = match >= _Match.BARE and has_word(REALISATION_WORD, other.pattern)
    return other.looks_simulated or simulated or (best.match(variable) <= _Match.BARE and match > _Match.OTHER_ELEMENT)
