"""python -m benchmarks.detection [CASE...] [--detectors A,B]"""

import argparse
import json

from benchmarks.detection.cases import CASES

parser = argparse.ArgumentParser(usage=__doc__)
parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
parser.add_argument("--detectors")
arguments = parser.parse_args()
options = ["--detectors", arguments.detectors] if arguments.detectors else []
for name in arguments.cases or CASES:
    figures = json.loads(json.dumps(CASES[name](*options)), parse_float=lambda number: round(float(number), 3))
    print(name, json.dumps(figures), flush=True)
