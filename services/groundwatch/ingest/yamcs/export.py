"""Puts back what Yamcs leaves out of its XTCE export, from what it says of each parameter."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

from yamcs.protobuf.mdb import mdb_pb2

from groundwatch.ingest.xtce.documents import Element, Unsupported
from groundwatch.ingest.xtce.names import Names


def complete_export(roots: Sequence[Element], parameters: Iterable[Any]) -> None:
    """In place. `parameters` are Yamcs's `ParameterInfo`s, with their details."""
    names, done = Names(roots), set[Element]()

    def complete(source: Element, attribute: str, told: Any) -> None:
        # A member's type is exported without its space system.
        if told.qualifiedName in names.elements["type"]:
            source.set(attribute, told.qualifiedName)
        with suppress(Unsupported):
            if (kind := names.find("type", source, attribute)) not in done:
                done.add(kind)
                _complete_alarms(kind, told)
                for member, own in zip(kind.iterfind("MemberList/Member"), told.member, strict=False):
                    complete(member, "typeRef", own.type)
                if told.HasField("arrayInfo"):
                    complete(kind, "arrayTypeRef", told.arrayInfo.type)

    for parameter in parameters:
        if (element := names.elements["parameter"].get(parameter.qualifiedName)) is not None:
            complete(element, "parameterTypeRef", parameter.type)


def _complete_alarms(kind: Element, told: Any) -> None:
    contexts = zip(kind.iterfind("ContextAlarmList/ContextAlarm"), (c.alarm for c in told.contextAlarm), strict=False)
    for element, alarm in [(kind.find("DefaultAlarm"), told.defaultAlarm), *contexts]:
        if element is not None and alarm.HasField("minViolations"):
            element.set("minViolations", str(alarm.minViolations))
        if element is not None and alarm.HasField("defaultLevel"):
            element.set("defaultAlarmLevel", mdb_pb2.AlarmLevelType.Name(alarm.defaultLevel).lower())
