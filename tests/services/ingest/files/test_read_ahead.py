import pytest

from groundwatch.ingest.errors import InputError
from groundwatch.ingest.files.reader import read_ahead
from groundwatch_models.telemetry.block import Block


@pytest.mark.parametrize("count", [0, 1, 2, 7])
def test_blocks_keep_their_order_and_an_error_comes_after_them(count):
    blocks = [(str(number), Block.empty()) for number in range(count)]

    def failing():
        yield from blocks
        raise InputError("damaged")

    assert list(read_ahead(iter(blocks))) == blocks
    taken = []
    with pytest.raises(InputError, match="damaged"):
        for item in read_ahead(failing()):
            taken.append(item)
    assert taken == blocks
