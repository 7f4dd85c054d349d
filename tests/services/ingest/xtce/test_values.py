"""Single values, each worked out by hand or taken from its standard."""

import math
import random

import pytest

from tests.xtce import compare, container, dictionary, dynamic, entry, fixed, integer, kind, labels, packet, tag


def floating(bits, **attributes):
    return tag("FloatDataEncoding", sizeInBits=bits, **attributes)


def byte_order(*significances):
    return tag("ByteOrderList", *(tag("Byte", byteSignificance=own) for own in significances))


@pytest.mark.parametrize(
    ("encoding", "data", "value"),
    [
        (tag("IntegerDataEncoding"), "fe", 254),
        (tag("FloatDataEncoding"), "c0490000", -3.140625),
        (integer(encoding="twosComplement"), "fe", -2),
        (integer(encoding="twosCompliment"), "80", -128),
        (integer(encoding="onesComplement"), "fe", -1),
        (integer(encoding="signMagnitude"), "fe", -126),
        (integer(64, encoding="twosComplement"), "8000000000000000", -(2**63)),
        (integer(72, encoding="twosComplement"), "fffffffffffffffffb", -5),
        (integer(24, encoding="BCD"), "010209", 129),
        (integer(16, encoding="packedBCD"), "1984", 1984),
        (integer(16, encoding="packedBCD"), "19a4", None),
        (integer(16, byteOrder="leastSignificantByteFirst"), "0102", 513),
        (integer(16, byte_order(0, 1)), "0102", 513),
        (integer(16, byte_order(1, 0)), "0102", 258),
        (integer(32, byteOrder="2,3,0,1"), "0b0a0d0c", 0x0A0B0C0D),
        (integer(bitOrder="leastSignificantBitFirst"), "c1", 0x83),
        (floating(16), "3e00", 1.5),
        (floating(64, byteOrder="leastSignificantByteFirst"), "00000000000004c0", -2.5),
        # From the tables of MIL-STD-1750A.
        (floating(32, encoding="MILSTD_1750A"), "50000004", 10),
        (floating(32, encoding="MILSTD_1750A"), "80000000", -1),
        (floating(48, encoding="MILSTD_1750A"), "a00000ff0000", -0.375),
        (floating(48, encoding="MILSTD_1750A"), "400000008000", 0.5 + 2**-24),
    ],
)
def test_an_encoding(decode, encoding, data, value):
    values, said = decode(dictionary(kind("Float", "t", encoding), V="t", After="u8"), data + "07")
    assert (values, said) == ([{"After": 7} | ({} if value is None else {"V": value})], "")


def test_fields_of_any_width_at_any_bit(decode):
    chance = random.Random(0)
    for _ in range(20):
        widths = [chance.randint(1, 53) for _ in range(12)]
        types = "".join(kind("Integer", f"t{n}", integer(w, encoding="twosComplement")) for n, w in enumerate(widths))
        numbers = [chance.randrange(-(1 << w - 1), 1 << w - 1) for w in widths]
        bits = "".join(f"{n % (1 << w):0{w}b}" for n, w in zip(numbers, widths, strict=True)).ljust(640, "0")
        text = dictionary(types, **{f"V{n}": f"t{n}" for n in range(12)})
        assert list(decode(text, packet(int(bits, 2).to_bytes(80)))[0][0].values()) == numbers


def spline(**attributes):
    points = (tag("SplinePoint", raw=raw, calibrated=value) for raw, value in ((30, 100), (10, 0), (20, 10)))
    return tag("SplineCalibrator", *points, **attributes)


def postfix(text):
    words = {"x": tag("ThisParameterOperand")}
    parts = (words.get(w) or tag("ValueOperand" if w.strip("-").isdigit() else "Operator", w) for w in text.split())
    return tag("MathOperationCalibrator", *parts)


def line(slope):
    return tag("PolynomialCalibrator", tag("Term", coefficient=slope, exponent="1.0"))


@pytest.mark.parametrize(
    ("calibrator", "values"),
    [
        (spline(), [0, 5, 55, 100, 100]),
        (spline(order=0), [0, 0, 10, 100, 100]),
        (spline(extrapolate="true"), [-5, 5, 55, 100, 190]),
        (line(-2), [-10, -30, -50, -60, -80]),
        (postfix("x 10 - 2 ^"), [25, 25, 225, 400, 900]),
        (postfix("100 x swap - abs 7 %"), [4, 1, 5, 0, 4]),
        (postfix("x 3 &amp; x! x 20 &gt; +"), [1, 6, 2, 3, 2]),
        (postfix("0 x - 7 div dup max"), [-1, -3, -4, -5, -6]),
        (postfix("x 0 atan2 cos 2 y^x 8 log 2 log / *"), [6] * 5),
    ],
)
def test_a_calibrator(decode, calibrator, values):
    text = dictionary(kind("Float", "t", integer(8, tag("DefaultCalibrator", calibrator))), V="t")
    assert [own["V"] for own in decode(text, [5], [15], [25], [30], [40])[0]] == pytest.approx(values)


def test_a_context_from_this_packet_or_an_earlier_one_chooses_the_calibrator(decode):
    context = tag("ContextCalibrator", tag("ContextMatch", compare("Gain", "HIGH")), tag("Calibrator", line(10)))
    encoding = integer(8, tag("DefaultCalibrator", line(2)), tag("ContextCalibratorList", context))
    types = kind("Float", "t", encoding) + kind("Enumerated", "gain", integer(), labels("LOW", "HIGH"))
    containers = [
        container(f"C{apid}", *map(entry, own), apid=apid) for apid, own in {1: ["V"], 2: ["V", "Gain"]}.items()
    ]
    packets = packet([3]), packet([3, 1], 2), packet([3]), packet([3, 0], 2), packet([3])
    values, _ = decode(dictionary(types, *containers, V="t", Gain="gain"), *packets)
    assert [own["V"] for own in values] == [6, 30, 30, 6, 6]


def test_a_label_covers_a_range_and_a_boolean_is_a_number(decode):
    items = tag("EnumerationList", tag("Enumeration", value=1, maxValue=9, label="ON"))
    types = kind("Enumerated", "e", integer(), items) + kind("Boolean", "b", integer(), oneStringValue="Yes")
    assert decode(dictionary(types, E="e", B="b"), [9, 5], [10, 0])[0] == [{"E": "ON", "B": 1}, {"E": 10, "B": 0}]


def string(*size, holder="SizeInBits", **attributes):
    return tag("StringDataEncoding", tag(holder, *size), **attributes)


NUL, FOUR_BYTES = tag("TerminationChar", "00"), fixed("Fixed", 32)


@pytest.mark.parametrize(
    ("what", "encoding", "data", "value"),
    [
        ("String", string(FOUR_BYTES, NUL), b"ok\0x", "ok"),
        ("String", string(FOUR_BYTES, NUL), b"full", "full"),
        ("String", string(FOUR_BYTES), b"a\xff\0\0", "a\ufffd"),
        ("String", string(NUL), b"longer\0", "longer"),
        ("String", string(FOUR_BYTES, tag("LeadingSize", sizeInBitsOfSizeTag=8)), b"\2okx", "ok"),
        ("String", string(tag("LeadingSize"), holder="Variable"), b"\0\3abc", "abc"),
        (
            "String",
            tag("StringDataEncoding", dynamic("Variable", "_yamcs_ignore")[:-11], NUL, "</Variable>"),
            b"a\0",
            "a",
        ),
        ("String", string(dynamic("Fixed", "N", slope=8)), b"hi", "hi"),
        ("String", string(NUL, encoding="UTF-16"), "ĀA\0".encode("utf-16-be"), "ĀA"),
        ("Float", string(FOUR_BYTES, NUL), b"-1.5", -1.5),
    ],
)
def test_a_string(decode, what, encoding, data, value):
    text = dictionary(kind(what, "t", encoding), N="u8", V="t", After="u8")
    assert decode(text, packet(b"\2" + data + b"\7")) == ([{"N": 2, "V": value, "After": 7}], "")


@pytest.mark.parametrize(("applies", "kept"), [("true", [4, None, None]), ("false", [4, 16, None])])
def test_a_value_outside_its_valid_range_is_missing(decode, applies, kept):
    valid = tag("ValidRange", minInclusive=1, maxInclusive=10, validRangeAppliesToCalibrated=applies)
    text = dictionary(kind("Float", "t", integer(8, tag("DefaultCalibrator", line(2))), valid), V="t", After="u8")
    assert [own.get("V") for own in decode(text, [2, 0], [8, 0], [11, 0])[0]] == kept


def test_a_value_whose_validity_condition_fails_is_missing(decode):
    properties = tag("ParameterProperties", tag("ValidityCondition", compare("On", 1)))
    text = dictionary(On="u8", V=tag("Parameter", properties, name="V", parameterTypeRef="u8"))
    assert decode(text, [1, 5], [0, 5])[0] == [{"On": 1, "V": 5}, {"On": 0}]


def test_a_math_algorithm_gives_a_channel(decode):
    operands = tag("ParameterInstanceRefOperand", parameterRef="V"), tag("Operator", "ln")
    triggers = tag("TriggerSet", tag("OnParameterUpdateTrigger", parameterRef="V"))
    algorithm = tag("MathAlgorithm", tag("MathOperation", *operands, triggers, outputParameterRef="Log"), name="a")
    text = dictionary(
        kind("Float", "f"), container("P", entry("V"), apid=1), more=tag("AlgorithmSet", algorithm), V="u8", Log="f"
    )
    assert decode(text, [8], [0])[0] == [{"V": 8, "Log": pytest.approx(3 * math.log(2))}, {"V": 0, "Log": "-inf"}]


@pytest.mark.parametrize(
    ("encoding", "cause"),
    [
        (integer(16, tag("DefaultCalibrator", spline(order=2))), "an order above 1"),
        (integer(16, tag("DefaultCalibrator", postfix("x +"))), "lacks an operand"),
        (integer(16, tag("DefaultCalibrator", tag("PolynomialCalibrator"))), "no terms"),
        (integer(16, bitOrder="leastSignificantBitFirst"), "bitOrder"),
        (integer(16, byteOrder="0,0"), "each byte once"),
        (floating(16, encoding="TI"), "'TI'"),
        (tag("BinaryDataEncoding", fixed("SizeInBits", 16)), "binary encoding"),
    ],
)
def test_what_is_not_followed_leaves_out_only_its_parameter(decode, encoding, cause):
    values, said = decode(dictionary(kind("Float", "t", encoding), V="t", After="u8"), "010207")
    assert values == [{"After": 7}]
    assert said.startswith("'V': left out, as ") and cause in said
