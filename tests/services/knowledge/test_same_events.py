from itertools import pairwise

import numpy as np

from benchmarks.flights.flight import SPACECRAFT, day
from benchmarks.seasons import elements_of
from groundwatch.monitor.monitor import Monitor
from groundwatch.monitor.records import Activation, End, Telemetry, decode_record, encode_record
from groundwatch.simulator.faults import Fault, FaultKind
from groundwatch.simulator.operations import Operation, OperationKind
from groundwatch.simulator.spacecraft import SimulatedSpacecraft
from groundwatch.training.fit import train_model
from groundwatch_models.knowledge.knowledge import Knowledge
from tests.services.knowledge.flying import config_of


def test_neither_cuts_nor_restarts_change_the_events_of_a_flight_with_everything_in_it():
    elements = elements_of(51.6, 40)
    burns = [Operation(OperationKind.BURN, day(at), day(at) + 600, size) for at, size in ((3.2, 1), (3.7, 2))]
    others = [
        Operation(OperationKind.SAFE_MODE, day(4.6), day(4.7)),
        Operation(OperationKind.UPDATE, day(5.2), day(5.2)),
    ]
    fault = Fault(SPACECRAFT, FaultKind.SOLAR_STRING, day(4.1), day(4.3))
    satellite = SimulatedSpacecraft(
        SPACECRAFT, channels=29, cadence_seconds=60, elements=elements, operations=burns + others, faults=[fault]
    )
    rules = {"Heatings": {"formula": "count(`Heater State` == 'on', '2 h')", "warning": [0, 3]}}
    config = config_of(satellite, Knowledge((elements,), tuple(own.planned() for own in burns)), rules)
    model = train_model(SPACECRAFT, satellite.fly_until(day(3), gapless=True), config)
    live = satellite.fly_until(day(5.4), gapless=True)

    def told(cuts):
        blocks, state, events = (live[first:end] for first, end in pairwise([0, *cuts, len(live)])), None, []
        for record in (
            Activation(SPACECRAFT, model.version),
            *(Telemetry(SPACECRAFT, b) for b in blocks),
            End(SPACECRAFT),
        ):
            monitor = Monitor(SPACECRAFT, config, lambda *_: model)
            if state:
                monitor.restore(state)
            checked = [decode_record(encode_record(own)) for own in monitor.arrivals.receive(record)]
            outcome, state = monitor.take(*checked), monitor.save()
            assert not outcome.failures
            events += [event.model_dump() for event in outcome.events]
        return events

    whole = told([])
    assert {"plan", "orbit", "stale"} <= {name for event in whole for name in event["detectors"]}
    assert told(sorted({*np.random.default_rng(0).integers(1, len(live), 40).tolist(), 290, 292, 1010, 3180})) == whole
