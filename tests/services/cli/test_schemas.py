import json
from dataclasses import replace
from pathlib import Path

import jsonschema
import numpy as np
import pytest

from groundwatch.cli.schemas import schemas
from groundwatch.ingest.messages.frames import encode_frames
from tests.telemetry import block_of

PUBLISHED = Path(__file__).resolve().parents[3] / "docs" / "schemas"


@pytest.mark.parametrize("name", ["frame.json", "alarm-event.json"])
def test_the_published_schema_is_current(name):
    assert (PUBLISHED / name).read_text(encoding="utf-8") == schemas()[name], "run `make schemas`"


def test_frames_as_written_fit_the_schema():
    schema = json.loads(schemas()["frame.json"])
    block = replace(block_of([0], v=[1.5], mode=["on"]), units={"v": "V"}, stored=np.ones(1, bool))
    jsonschema.validate(json.loads(encode_frames("SAT", block)[0]), schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"spacecraft": "A", "values": {}}, schema)
