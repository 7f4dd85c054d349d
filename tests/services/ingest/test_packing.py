import numpy as np
import pytest

from groundwatch.config.input import InputSettings
from groundwatch.ingest.packing import Row, pack
from groundwatch_models.telemetry.block import text_code


@pytest.mark.parametrize(
    ("last", "read"), [(4.0, 4.0), ("stray", text_code("stray")), (None, np.nan), (1e308, text_code("inf"))]
)
def test_text_is_read_alike_in_the_columns_of_the_first_row_and_beyond_them(last, read):
    frames = [(1, "on", "2 V", 1, 1), (2, 7, "500 mV", 1, 1), (True, None, 3, 1, 1), (last, "off", "1 V", 1, 1)]
    rows = [Row(at, dict(zip("abcde", cells, strict=True)), {}, False) for at, cells in enumerate(frames)]
    block = pack(rows, InputSettings())
    expected = [[1, 2, 1, read], [text_code("on"), 7, np.nan, text_code("off")], [2, 0.5, 3, 1]]
    np.testing.assert_array_equal(block.values.T[:3], expected)
    assert {"on", "off"} <= set(block.texts.values())
    assert block.units == {"c": "V"}
