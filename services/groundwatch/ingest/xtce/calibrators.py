"""From raw numbers to engineering values."""

from collections.abc import Callable

import numpy as np

from groundwatch.ingest.xtce.conditions import criteria
from groundwatch.ingest.xtce.documents import Element, Unsupported, child, is_true, number, whole_number
from groundwatch.ingest.xtce.math_operations import MathOperation
from groundwatch.ingest.xtce.packets import Packets
from groundwatch.ingest.xtce.references import Scope
from groundwatch_models.telemetry import Floats, Ints

Calibrator = Callable[[Floats, Packets, Ints], Floats]


def calibrator_of(scope: Scope, encoding: Element) -> Calibrator | None:
    """The first context that holds chooses the calibrator; where none does, the default applies."""
    holder = encoding.find("DefaultCalibrator")
    default = None if holder is None else _calibrator(scope, holder)
    contexts = [
        (criteria(scope, child(context, "ContextMatch")), _calibrator(scope, child(context, "Calibrator")))
        for context in encoding.iterfind("ContextCalibratorList/ContextCalibrator")
    ]
    if not contexts:
        return default

    def calibrate(raw: Floats, packets: Packets, rows: Ints) -> Floats:
        values = np.array(default(raw, packets, rows) if default else raw)
        for condition, calibrator in reversed(contexts):
            if (holds := condition.holds(packets, rows)).any():
                values[holds] = calibrator(raw[holds], packets, rows[holds])
        return values

    return calibrate


def _calibrator(scope: Scope, holder: Element) -> Calibrator:
    for element in holder:
        if element.tag == "PolynomialCalibrator":
            return _polynomial(element)
        if element.tag == "SplineCalibrator":
            return _spline(element)
        if element.tag == "MathOperationCalibrator":
            return MathOperation.of(scope, element)
    raise Unsupported("a calibrator is of no kind that XTCE has")


def _polynomial(element: Element) -> Calibrator:
    terms = [(number(term.get("coefficient")), number(term.get("exponent"))) for term in element.iterfind("Term")]
    if not terms:
        raise Unsupported("a polynomial has no terms")
    return lambda raw, *_: sum((factor * raw**power for factor, power in terms), np.zeros(len(raw)))


def _spline(element: Element) -> Calibrator:
    """Without `extrapolate`, the value of the nearest end holds beyond it, so that a pegged sensor still rings."""
    order = element.get("order", "1")
    points = [
        (number(point.get("raw")), number(point.get("calibrated")), whole_number(point.get("order", order)))
        for point in element.iterfind("SplinePoint")
    ]
    if len(points) < 2:
        raise Unsupported("a spline has fewer than two points")
    x, y, orders = np.array(sorted(points, key=lambda point: point[0])).T
    if orders[:-1].max() > 1:
        raise Unsupported("a spline of an order above 1 is not followed")
    widths = np.diff(x)
    slopes = np.divide(np.diff(y), widths, out=np.zeros(len(widths)), where=(widths > 0) & (orders[:-1] == 1))
    slopes, extrapolates = np.append(slopes, slopes[-1]), is_true(element, "extrapolate")

    def calibrate(raw: Floats, _packets: Packets, _rows: Ints) -> Floats:
        raw = raw if extrapolates else raw.clip(x[0], x[-1])
        piece = np.maximum(np.searchsorted(x, raw, side="right") - 1, 0)
        return y[piece] + slopes[piece] * (raw - x[piece])

    return calibrate
