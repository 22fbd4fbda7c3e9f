import random

import numpy as np
from numpy.testing import assert_array_equal

from auditor.errors import InputError
from auditor.formats.table import read_table

SAMPLES = [
    b'Survey\nid,x,y,z\nA,1.5,2,3\n"B 2",4,5.25,\nC,7,8,-9\n',
    b"x;y\n1,5;2\n3;1.200,5\n",
    b"Title\n2\nx\ny\n1 2\n3\t4.5\n",
    b"z\n1\n2\n",
]
DEBRIS = [b"", *(bytes([byte]) for byte in b"\n\n\r\t ,;|\"'#.-<e019x\0\x0c\x1c\x1f\xff\xa0"), "²".encode()]
ROUNDS = 600


def test_garbled_files_are_read_or_refused(tmp_path):
    rng, path, refused = random.Random(0), tmp_path / "garbled", []
    for _ in range(ROUNDS):
        content = bytearray(rng.choice(SAMPLES))
        for _ in range(rng.randint(1, 8)):
            place = rng.randint(0, len(content))
            content[place : place + rng.choice([0, 1, 4])] = rng.choice(DEBRIS)
        path.write_bytes(content)
        try:
            table = read_table(path)
            assert all(len(table.numbers(place + 1)) == len(table) for place in range(len(table.names)))
        except InputError as error:
            refused.append(str(error))
    assert 0 < len(refused) < ROUNDS
    assert all(message.startswith(str(path)) for message in refused)


def test_any_dialect_gives_the_same_values(tmp_path):
    rng, path = random.Random(1), tmp_path / "table"
    for _ in range(ROUNDS):
        width, delimiter = rng.randint(2, 5), rng.choice([",", ", ", ";", "\t", "|", " ", "   "])
        mark = "." if "," in delimiter else rng.choice(".,")
        gap = rng.choice(["NA", ""]) if delimiter.strip(" ") else "NA"
        rows = [
            [round(rng.uniform(-50, 2000), rng.choice([None, 1, 2, 4])) for _ in range(width)]
            for _ in range(rng.randint(2, 6))
        ]
        rows[rng.randrange(len(rows))][rng.randrange(width)] = np.nan
        lines = [delimiter.join(map(str, row)).replace(".", mark).replace("nan", gap) for row in rows]
        names = list("xyzuv"[:width])
        above = rng.choice(
            [[delimiter.join(names)], ["Survey 2024", delimiter.join(names)], ["Title", str(width), *names]]
        )
        path.write_text("\n".join(above + lines))
        table = read_table(path, decimal=mark)
        assert_array_equal(np.transpose([table.numbers(name) for name in names]), rows, path.read_text())
