"""Parameter files for tests."""

import numpy as np

# Recorded runs of the real program.
CASES = [
    "1-plain",
    "2-multigrid-two-realisations",
    "3-rotated-nested-3d",
    "4-assigned-data-ordinary",
    "5-two-part-octants",
]
RECORDS = {
    "data": "data.dat",
    "columns": "1 2 3 4 0 0",
    "trimming": "-1e21 1e21",
    "itrans": "0",
    "scores": "sgsim.trn",
    "ismooth": "0",
    "reference": "reference.dat",
    "reference_columns": "1 0",
    "bounds": "-9 9",
    "lower": "1 0",
    "upper": "1 0",
    "debug": "0",
    "log": "sgsim.dbg",
    "output": "sgsim.out",
    "nsim": "1",
    "x": "10 0.5 1",
    "y": "9 0.5 1",
    "z": "1 0.5 1",
    "seed": "69069",
    "ndata": "0 8",
    "nodes": "8",
    "assign": "1",
    "grids": "0 3",
    "octant": "0",
    "radii": "6 6 6",
    "angles": "0 0 0",
    "table": "21 21 11",
    "ktype": "0",
    "secondary": "secondary.dat",
    "secondary_column": "1",
    "nst": "1 0.1",
    "structure": "1 0.9 0 0 0",
    "ranges": "5 5 5",
}


def line_of(record):
    return list(RECORDS).index(record) + 3


def parameter_text(comment="    - a comment", **changes):
    """A record that is None is left out: without `table`, the layout is that of release 2.0."""
    records = [" ".join(map(str, np.ravel(item))) for item in (RECORDS | changes).values() if item is not None]
    return "A title\nSTART OF PARAMETERS:\n" + "".join(f"{record}{comment}\n" for record in records)


def write_geoeas(path, rows):
    rows = np.reshape(rows, (len(rows), -1))
    names = "".join(f"column {number}\n" for number in range(rows.shape[1]))
    np.savetxt(path, rows, fmt="%.10g", header=f"A title\n{rows.shape[1]}\n{names}".strip(), comments="")


def write_parameters(folder, rows=None, field=None, **changes):
    """`rows` are the data and `field` the secondary variable."""
    for name, table in ("data.dat", rows), ("secondary.dat", field):
        if table is not None:
            write_geoeas(folder / name, table)
    path = folder / "sgsim.par"
    path.write_text(parameter_text(**changes))
    return path


def scattered(count, seed=0):
    """Rows of x, y, z and value inside the default grid."""
    random = np.random.default_rng(seed)
    return np.column_stack([random.uniform(0, 9, (count, 2)), np.full(count, 0.5), random.normal(size=count)]).round(2)
