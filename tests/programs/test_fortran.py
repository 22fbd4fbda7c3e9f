from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from auditor.errors import InputError
from auditor.programs.fortran import Field, Records, has_start


def records(text):
    return Records(Path("a.par"), text)


@pytest.mark.parametrize(
    ("word", "value"),
    [("5", 5), ("5.", 5), (".5", 0.5), ("1E+21", 1e21), ("0.d0", 0), ("1q2", 100), ("1+2", 100), ("-1.5-1", -0.15)],
)
def test_reals(word, value):
    assert records(f"{word} -comment").real("x") == value


def test_a_record_runs_on_and_drops_the_rest_of_its_last_line():
    source = records("\n1,\n\n 2*1.5; 4 5 words\n7/\n\n")
    assert source.values("irrr", "x") == [1, 1.5, 1.5, 4]
    assert source.fields[1] == source.fields[2] == Field(4, 1, "2*1.5")
    assert not source.ended
    assert source.integer("y") == 7
    assert source.ended


@pytest.mark.parametrize(
    "line", ["1 2-c", "1 2!c", "1 5.0", "1 1e1", "1 2147483648", "1,,2", "1 /", "1", "1 2*", "1 ٢"]
)
def test_what_fortran_cannot_read_is_refused_with_its_line(line):
    with pytest.raises(InputError, match=r"a.par, line 2: .*the pair"):
        records(f"\n{line}\n").integers(2, "the pair")


@pytest.mark.parametrize(
    ("line", "name"),
    [("a b.dat  c", "a b.dat"), ("a.dat -file", "a.dat -"), ("my-file.dat", "my-"), ("  a", ""), ("a\\file", "a\\")],
)
def test_file_names(line, name):
    text = f"title\nSTART\n{line}\n"
    source = records(text)
    source.skip_to_start()
    assert has_start(text)
    assert source.file_name("x") == name


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.text("0123456789+-.,;/*edq \t\nx", max_size=30))
def test_any_text_gives_numbers_or_a_line(text):
    try:
        outcome = records(text).values("rir", "x")
    except InputError as error:
        outcome = str(error)
    assert outcome.startswith("a.par, line ") if isinstance(outcome, str) else np.isfinite(outcome).all()
