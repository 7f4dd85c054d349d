import random
from dataclasses import replace

import msgspec

from groundwatch.alarms.event import AlarmEvent
from groundwatch.alarms.verdict import Verdict
from groundwatch.log.kafka.cluster import MESSAGE_BYTES
from groundwatch.log.kafka.messages import Place, StatusReader, StatusWriter, alarm_message
from groundwatch.monitor.outcome import Status

CHANCE = random.Random(0)
VERDICTS = [Verdict(f"a{n}", "nominal", 0, None, CHANCE.randbytes(1000).hex(), None, "", [], 0, 0) for n in range(1000)]
STATUS = Status("A", 0, 1, None, {"limits": None}, None, VERDICTS)


def read(reader, messages):
    assert all(len(message.value) <= MESSAGE_BYTES + 100 for message in messages)
    return [reader.take(message.key, message.value) for message in messages][-1]


def test_verdicts_go_in_parts_and_only_when_they_change():
    writer, reader = StatusWriter(), StatusReader()
    assert read(reader, messages := writer.messages(STATUS, Place(1, 1))) == STATUS and len(messages) == 3
    assert read(reader, messages := writer.messages(STATUS, Place(1, 2))) == STATUS and len(messages) == 1
    assert read(reader, writer.messages(replace(STATUS, verdicts=[]), Place(1, 3))).verdicts == []


def test_an_older_status_is_ignored_but_not_one_from_after_a_cut_or_of_the_first_schema():
    reader, few = StatusReader(), replace(STATUS, verdicts=VERDICTS[:2])
    assert reader.take(b"A", msgspec.json.encode({"schema": 1, "position": 900} | msgspec.to_builtins(few))) == few
    assert read(reader, StatusWriter().messages(STATUS, Place(50, 901))) == STATUS
    assert read(reader, StatusWriter().messages(few, Place(40, 900))) is None
    assert read(reader, StatusWriter().messages(few, Place(60, 7))) == few


def test_an_alarm_on_very_many_channels_keeps_its_first():
    channels, time = [f"{n:0250}" for n in range(10_000)], "2024-01-01T00:00:00Z"
    fields = {"id": "a", "seq": 1, "event": "raised", "spacecraft": "A", "severity": "watch", "detectors": []}
    evidence = {"findings": [{"channels": channels}]}
    event = AlarmEvent(
        **fields, channels=channels, start=time, end=None, time=time, summary="x" * 99, evidence=evidence
    )
    assert len(value := alarm_message(event).value) <= MESSAGE_BYTES
    assert AlarmEvent.model_validate_json(value).channels[:2000] == channels[:2000]
