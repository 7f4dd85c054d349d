"""Chooses which frames of a long history to learn from."""

from groundwatch_models.telemetry.block import WIDE_CHANNELS, Block

_OLDER_STRETCHES = 16
_LEAST_FRAMES = 8000
_OVERVIEW_FRAMES, _OVERVIEW_VALUES = 40_000, 8_000_000
_MOST_FRAMES, _MOST_VALUES = 150_000, 4_000_000
_MOST_WIDE_VALUES = 40_000_000


def overview_frames(channels: int) -> int:
    """How many frames of each overview a retrain reads at most, so that its time and memory are bounded."""
    return min(max(_OVERVIEW_VALUES // max(channels, 1), _LEAST_FRAMES), _OVERVIEW_FRAMES)


def training_frames(channels: int) -> int:
    """The same for the frames as they came.

    >>> [training_frames(channels) for channels in (10, 50, 200, 2000)]
    [150000, 80000, 40000, 8000]
    """
    return min(max(_MOST_VALUES // max(channels, 1), overview_frames(channels)), _MOST_FRAMES)


def wide_frames(channels: int, frame_values: int) -> int:
    """Both of those for a large spacecraft, whose frames may each have only a few of its channels.

    >>> wide_frames(1000, 50), wide_frames(10_000, 50), wide_frames(10_000, 10_000)
    (160000, 800000, 4000)
    """
    return min(_LEAST_FRAMES * channels, _MOST_WIDE_VALUES) // frame_values


def frames_to_keep(latest: Block) -> int:
    """As many as a retrain reads of a history whose frames are like these."""
    channels = len(latest.channels)
    return wide_frames(channels, latest.width) if channels > WIDE_CHANNELS else training_frames(channels)


def choose_stretches(total: int, limit: int) -> list[tuple[int, int]]:
    """At most `limit` rows: half are the latest, half are spread over the rest, so that rare modes are not forgotten.

    >>> choose_stretches(10, 64), choose_stretches(1000, 64)[:2], choose_stretches(1000, 64)[-1]
    ([(0, 10)], [(0, 2), (60, 62)], (968, 1000))
    """
    if total <= limit:
        return [(0, total)]
    older, length = total - limit // 2, limit // (2 * _OLDER_STRETCHES)
    starts = (older * place // _OLDER_STRETCHES for place in range(_OLDER_STRETCHES))
    return [*((start, start + length) for start in starts), (older, total)]
