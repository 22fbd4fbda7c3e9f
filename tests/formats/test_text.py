import pytest

from auditor.errors import InputError
from auditor.formats.text import read_text

TEXT = "x,teneur é,µg/g\n1,2,3\n"


def saved(folder, content):
    path = folder / "holes.csv"
    path.write_bytes(content)
    return path


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends(tmp_path, encoding, end):
    assert read_text(saved(tmp_path, TEXT.replace("\n", end).encode(encoding))) == TEXT


def test_cyrillic_code_page_is_recognised(tmp_path):
    text = "скважина;восток;север;содержание золота;глубина отбора пробы\n1;2;3;4;5\n"
    assert read_text(saved(tmp_path, text.encode("cp1251"))) == text


def test_declared_encoding_outranks_a_guess_but_not_a_mark(tmp_path):
    assert read_text(saved(tmp_path, "ołów".encode("cp1250")), encoding="cp1250") == "ołów"
    assert read_text(saved(tmp_path, "ołów".encode("utf-16")), encoding="cp1250") == "ołów"


def test_stray_byte_does_not_garble_the_rest(tmp_path):
    assert read_text(saved(tmp_path, TEXT.encode() + b"\xe9")) == TEXT + "\ufffd"


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), {}, "binary"),
        (bytes(100), {}, "binary"),
        (b"12345", {"limit": 4}, "over the limit of 4"),
        (b"x", {"encoding": "klingon"}, "'klingon' is unknown"),
        (b"x", {"encoding": "hex"}, "'hex' is unknown"),
        (b"caf\xe9,", {"encoding": "utf-8"}, "not valid utf-8"),
    ],
)
def test_refusals_name_the_file_and_cause(tmp_path, content, options, message):
    with pytest.raises(InputError, match=f"holes.csv.*{message}"):
        read_text(saved(tmp_path, content), **options)


@pytest.mark.parametrize(
    ("name", "message"), [("absent", "does not exist"), (".", "is a folder"), ("x" * 300, "cannot be read")]
)
def test_paths_that_are_no_file(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / name)
