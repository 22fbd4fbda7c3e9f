import numpy as np
import pandas as pd
import pytest

from auditor import Data, InputError

COLUMNS = {"x": [0, 1, 2], "y": [5.0, 4.0, 2.5], "cu": [0.5, None, 2.0], "w": [1, 2, 1]}
RECORDS = pd.DataFrame(COLUMNS).to_records(index=False)


@pytest.mark.parametrize(
    "frame",
    [
        COLUMNS,
        pd.DataFrame(COLUMNS, index=[7, 3, 7]),
        pd.DataFrame(COLUMNS).convert_dtypes(),
        pd.DataFrame(COLUMNS).convert_dtypes().astype(object),
        RECORDS,
        COLUMNS | {"cu": np.ma.masked_equal([0.5, -999, 2.0], -999)},
    ],
)
def test_every_kind_of_frame_gives_the_same_data(frame):
    data = Data.from_frame(frame, ["x", "y"], "cu", weights="w", transform="normal-score")
    np.testing.assert_array_equal(data.coordinates, [[0, 5], [1, 4], [2, 2.5]])
    np.testing.assert_array_equal(data.values, [[0.5], [np.nan], [2]])
    np.testing.assert_array_equal(data.weights, [1, 2, 1])
    assert data.transform == ("normal-score",)


@pytest.mark.parametrize(
    ("frame", "complaint"),
    [
        (pd.DataFrame(COLUMNS).rename(columns={"cu": "Cu"}), "no column 'cu'. It has 'x', 'y', 'Cu' and 'w'"),
        (pd.DataFrame(COLUMNS).rename(columns={"w": "cu"}), "'cu' comes twice"),
        (pd.DataFrame(COLUMNS | {"cu": [1, "<0.01", 2]}), "row 2, column 'cu': '<0.01' is not a number"),
        (pd.DataFrame(COLUMNS | {"cu": pd.date_range("2020", periods=3)}), "holds datetime"),
        (pd.DataFrame(COLUMNS | {"y": [1, 2, None]}), "missing or infinite in row 3"),
        (COLUMNS | {"y": [1]}, "of one length"),
        (np.zeros((3, 3)), "no named columns"),
    ],
)
def test_bad_frames_are_refused(frame, complaint):
    with pytest.raises(InputError, match=complaint):
        Data.from_frame(frame, ["x", "y"], "cu")
