from pathlib import Path

from tests.released.surface import surface


def test_every_released_name_argument_flag_and_key_is_still_there():
    released = {line for file in Path(__file__).parent.glob("*.txt") for line in file.read_text().splitlines()}
    assert len(released) > 500
    assert sorted(released - surface()) == []
