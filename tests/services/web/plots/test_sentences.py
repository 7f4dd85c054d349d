"""A real monitor's sentence beside its plot, as the console gets both."""

import re

import numpy as np
import pytest

from groundwatch.config.root import Config
from groundwatch.formats.timescales import to_datetime
from groundwatch.ingest.messages.frames import encode_frames
from groundwatch.store.models.versions import ModelStore
from groundwatch.training.fit import train_model
from tests.services.web.serving import once, serving
from tests.telemetry import change, orbit

pytestmark = pytest.mark.anyio

CONFIG = Config.model_validate(
    {"detectors": ["subspace"], "cleaning": {"reorder_wait_seconds": 0}, "service": {"checkpoint_seconds": 3600}}
)
SENTENCE = r"voltage is (\S+), where current implies (\S+); high since \S+, at its worst (\S+) at ([\d:]+)"


async def test_each_number_of_a_lasting_alarms_sentence_is_in_its_plot(tmp_path):
    store, model = ModelStore(tmp_path), train_model("A", orbit(1500), CONFIG)
    store.save(model)
    store.activate("A", model.version)
    live = change(orbit(330, first=1500, seed=1), "voltage", slice(200, None), lambda v: v + 2 - np.arange(130) / 500)
    async with serving(tmp_path, config=CONFIG) as (client, _):
        for end in (325, 330):
            # The last five frames cause no event, so they are not in the history yet.
            await client.post("/api/v1/frames", content=b"\n".join(encode_frames("A", live[325 * (end == 330) : end])))
            time = f"{to_datetime(live.times[end - 1]):%Y-%m-%dT%H:%M:%SZ}"
            await once(client, "/api/v1/conditions?spacecraft=A&channel=voltage", lambda c, t=time: t in str(c))
        (alarm,) = (await client.get("/api/v1/alarms")).json()
        plot = (await client.get(f"/console/plots/{alarm['id']}")).json()["channels"][0]
    *figures, worst_at = re.match(SENTENCE, alarm["summary"]).groups()
    latest, worst = plot["latest"], plot["worst"]
    assert list(map(float, figures)) == pytest.approx([latest["value"], latest["expected"], worst["value"]], abs=0.006)
    assert (latest["time"], f"{to_datetime(worst['time']):%H:%M:%S}") == (live.times[-1], worst_at)
    assert plot["times"][-2] < live.times[-2]
