import json
from pathlib import Path

import jsonschema
import pytest

from groundwatch.cli.schemas import schemas

PUBLISHED = Path(__file__).resolve().parents[3] / "docs" / "schemas"


@pytest.mark.parametrize("name", ["frame.json", "alarm-event.json"])
def test_the_published_schema_is_current(name):
    assert (PUBLISHED / name).read_text(encoding="utf-8") == schemas()[name], "run `make schemas`"


def test_frames_as_written_fit_the_schema(read):
    schema = json.loads(schemas()["frame.json"])
    jsonschema.validate(read("time,v [V],mode,stored\n0,1.5,on,true\n").frames[0], schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"spacecraft": "A", "values": {}}, schema)
