"""Finds out whether a file holds transfer frames, and what they do not say of themselves."""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise, product

from groundwatch.config.input import TransferFrameSettings
from groundwatch.ingest.errors import InputError
from groundwatch.ingest.packets.encapsulation import OTHER_PROTOCOL
from groundwatch.ingest.packets.framing import size_of
from groundwatch.ingest.packets.transfer_frames import SYNC, Header, VirtualChannels, has_right_checksum

_FRAMES = 32
_LONGEST = 4096
_TRAILERS = (0, 16, 32, 48, 64, 80, 96, 128, 160, 256)
"""Those of the Reed-Solomon codes of CCSDS 131.0-B."""


def find_layout(
    data: bytes, given: TransferFrameSettings, *, is_certain: bool
) -> tuple[int, TransferFrameSettings] | None:
    """Where the first frame begins, and the layout under which the packets of the first frames best fit together."""
    for first, frames in _runs(data, given, is_certain):
        layouts = list(_layouts(frames, given))
        whole, broken, layout = max(((*_tally(frames, own), own) for own in layouts), key=lambda t: (t[0] > 0, -t[1]))
        if (whole and whole >= 4 * broken) or (is_certain and given.length):
            return first, layout
        if is_certain or (data.startswith(SYNC, first) and len(frames) > 2):
            break
    else:
        if not is_certain:
            return None
    raise InputError("holds transfer frames whose packets do not fit together: describe them in input.transfer_frames")


def _runs(data: bytes, given: TransferFrameSettings, is_certain: bool) -> Iterator[tuple[int, list[bytes]]]:
    """The first frames, with their trailers, for each length at which their headers recur."""
    stated = given.length and given.length + given.trailer_bytes
    if (first := data.find(SYNC, 0, _LONGEST)) >= 0:
        pieces = data[first + len(SYNC) : first + _FRAMES * (stated or _LONGEST)].split(SYNC)[:_FRAMES]
        size = stated or Counter(map(len, pieces[:-1] or pieces)).most_common(1)[0][0]
        runs = [[piece for piece in pieces if len(piece) == size]]
    else:
        sizes = [stated] if stated else [n for n in range(8, min(_LONGEST, len(data) // 2 + 1)) if data[n] == data[0]]
        runs = [[data[end - n : end] for end in range(n, min(len(data), _FRAMES * n) + 1, n)] for n in sizes]
    for frames in runs:
        if frames and ((is_certain and len(runs) == 1 and len(frames[0]) >= 8) or _are_frames(frames)):
            yield max(first, 0), frames


def _are_frames(frames: list[bytes]) -> bool:
    found = [header for frame in frames if (header := Header.of(frame))]
    headers = [header for header in found if header[:2] == found[0][:2]]
    if len(headers) < 0.75 * len(frames) or size_of(frames[0]) == len(frames[0]):
        return False
    if len(frames) == 1:
        return has_right_checksum(frames[0]) or frames[0][4] >> 3 == 3
    counts = sorted((header.channel, place, header.number) for place, header in enumerate(headers))
    steps = [later[2] - earlier[2] for earlier, later in pairwise(counts) if earlier[0] == later[0]]
    return steps.count(1) >= 0.6 * max(len(steps), 1)


def _layouts(frames: list[bytes], given: TransferFrameSettings) -> Iterator[TransferFrameSettings]:
    """The plainest first. Those with a right checksum leave no others."""
    size, stated, header = len(frames[0]), given.model_fields_set, Header.of(frames[0])
    trailers = [given.trailer_bytes] if given.length or "trailer_bytes" in stated else _TRAILERS
    trailers = [own for own in trailers if own <= size - 8] or [0]
    checked = [own for own in trailers if 2 * sum(has_right_checksum(f[: size - own]) for f in frames) > len(frames)]
    choices = [
        (False, True) if header and header.is_aos and key not in stated else (getattr(given, key),)
        for key in ("has_header_check", "has_control_field")
    ]
    for trailer, has_header_check, has_control_field in product(checked or trailers, *choices):
        found = {"length": size - trailer, "trailer_bytes": trailer, "has_checksum": bool(checked)}
        found |= {"has_header_check": has_header_check, "has_control_field": has_control_field}
        yield given.model_copy(update=found | given.model_dump(include={"has_checksum"}, exclude_none=True))


def _tally(frames: list[bytes], layout: TransferFrameSettings) -> tuple[int, int]:
    """The packets that are whole, and the pieces that are not. Frames of other spacecraft are neither."""
    channels = VirtualChannels(layout.model_copy(update={"spacecraft_id": None}))
    errors = [cut.error for frame in frames for cut in channels.add(frame[: layout.length])]
    errors = [None if error and OTHER_PROTOCOL in error else error for error in errors]
    return errors.count(None), sum("lost" not in error and "checksum" not in error for error in filter(None, errors))
