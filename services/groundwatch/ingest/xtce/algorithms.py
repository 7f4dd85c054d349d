"""Parameters that are worked out from others."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from groundwatch.ingest.xtce.documents import Element, Unsupported, child
from groundwatch.ingest.xtce.fields import Field
from groundwatch.ingest.xtce.math_operations import MathOperation
from groundwatch.ingest.xtce.packets import Packets
from groundwatch.ingest.xtce.references import Scope


@dataclass(frozen=True)
class Algorithm:
    operation: MathOperation
    triggers: tuple[str, ...]
    """It runs for each packet that has one of these parameters."""
    output: Field

    def is_triggered_by(self, channel: str) -> bool:
        return any(channel.startswith(name) and channel[len(name) :][:1] in ".[" for name in self.triggers)

    def run(self, packets: Packets) -> None:
        found = [own.rows for own in packets.values if self.is_triggered_by(own.channel)]
        if found and len(rows := packets.alive(np.unique(np.concatenate(found)))):
            values = self.operation(np.full(len(rows), np.nan), packets, rows)
            self.output.give(packets, rows, values, self.output.key)


def algorithms_of(scope: Scope, roots: Sequence[Element]) -> list[Algorithm]:
    """Each comes after those that trigger it."""
    waiting, ordered = list(_compile(scope, roots)), []
    while waiting:
        outputs = {algorithm.output.key for algorithm in waiting}
        ready = [algorithm for algorithm in waiting if outputs.isdisjoint(algorithm.triggers)] or waiting
        ordered += ready
        waiting = [algorithm for algorithm in waiting if algorithm not in ready]
    return ordered


def _compile(scope: Scope, roots: Sequence[Element]) -> Iterator[Algorithm]:
    names = scope.names
    for element in (own for root in roots for own in root.iterfind(".//TelemetryMetaData/AlgorithmSet/*")):
        try:
            if element.tag != "MathAlgorithm":
                raise Unsupported(f"a {element.tag} is not run")
            operation = child(element, "MathOperation")
            if any(trigger.tag != "OnParameterUpdateTrigger" for trigger in child(operation, "TriggerSet")):
                raise Unsupported("only the update of a parameter triggers an algorithm")
            triggers = map(names.find_parameter, operation.iterfind("TriggerSet/*"))
            parameter = names.find("parameter", operation, "outputParameterRef")
            output = Field.of(scope, names.channels[parameter], scope.type_of(parameter), None, None)
            channels = tuple(names.channels[trigger] + way for trigger, way in triggers)
            yield Algorithm(MathOperation.of(scope, operation), channels, output)
        except Unsupported as cause:
            outputs = element.xpath(".//OutputParameterRef/@parameterRef | .//@outputParameterRef")
            for name in outputs or [element.get("name", "")]:
                scope.warn(f"left out, as {cause}", str(name))
