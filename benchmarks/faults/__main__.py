"""python -m benchmarks.faults embedded|kafka|cluster [--faults N] [--seed N] [--keep DIR]"""

import argparse
import json
import logging
import sys
import tempfile
import time
from contextlib import ExitStack
from dataclasses import asdict
from itertools import cycle, islice
from pathlib import Path
from random import Random

from benchmarks.faults.brokers import Brokers
from benchmarks.faults.deployments import Embedded, OnKafka, OnThreeBrokers
from benchmarks.faults.trial import run_trial
from tests.integration.servers import Broker


def main() -> None:
    parser = argparse.ArgumentParser(description="Strikes the service with faults. Exits 1 if anything is lost.")
    parser.add_argument("log", choices=["embedded", "kafka", "cluster"])
    parser.add_argument("--faults", type=int, default=54)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="a new folder in which data and logs are left")
    arguments = parser.parse_args()
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    random = Random(arguments.seed)
    with ExitStack() as stack:
        folder = arguments.keep or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        folder.mkdir(exist_ok=not arguments.keep)
        deployment = Embedded(folder, random)
        if arguments.log == "kafka":
            broker = Broker(folder)
            stack.callback(broker.kill)
            broker.await_start()
            deployment = OnKafka(folder, random, broker, "faults.")
        elif arguments.log == "cluster":
            brokers = Brokers(folder)
            stack.callback(brokers.kill)
            deployment = OnThreeBrokers(folder, random, brokers, "faults.")
        faults = list(islice(cycle(deployment.faults()), arguments.faults))
        random.shuffle(faults)
        result = run_trial(deployment, folder, faults, random, _say, pace=1.0)
    print(json.dumps(asdict(result), indent=1))
    sys.exit(bool(result.errors))


def _say(line: str) -> None:
    print(time.strftime("%H:%M:%S", time.gmtime()), line, file=sys.stderr, flush=True)


if __name__ == "__main__":
    main()
