"""Keeps a history small: merges its small files, and deletes what is old both by its dates and by the wall clock."""

import logging
import math
import time
from itertools import groupby

from groundwatch.formats.timescales import to_datetime
from groundwatch.store.history.archive import Archive
from groundwatch.store.history.pieces import Piece, Pieces
from groundwatch_models.telemetry import Block
from groundwatch_models.telemetry.samples import DAY_SECONDS

_SMALL_FILE_FRAMES = 10_000
_FILES_TO_MERGE = 16
_DAYS_BEFORE_AN_ALARM = 14
"""These outlive the retention for as long as the alarm stands, since they show what its channels should do."""

logger = logging.getLogger(__name__)


def tidy(archive: Archive, retention_days: float, keep_frames: int) -> None:
    """Nothing is deleted that would leave fewer than `keep_frames` to learn from."""
    if (latest := archive.latest()) is None:
        return
    retention, standing = retention_days * DAY_SECONDS, [span.start for span in archive.ranges() if span.is_standing]
    remaining = sum(piece.frames for piece in archive.learned.between(-math.inf, archive.horizon()))
    for pieces in (archive.learned, archive.aside):
        for day, of_day in groupby(pieces.between(-math.inf, math.inf), lambda piece: piece.first // DAY_SECONDS):
            files, start = list(of_day), day * DAY_SECONDS
            frames = sum(piece.frames for piece in files) if pieces is archive.learned and start <= latest else 0
            is_far = start + DAY_SECONDS <= latest - retention or start > latest + retention
            is_needed = any(0 <= alarm - start <= _DAYS_BEFORE_AN_ALARM * DAY_SECONDS for alarm in standing)
            may_go = is_far and not is_needed and (not frames or remaining - frames >= keep_frames)
            # Any date may be wrong, so the frames must also have been here for that long.
            if may_go and all(archive.folder.written_at(piece.name) <= time.time() - retention for piece in files):
                remaining -= frames
                _delete(archive, files, retention_days)
                if frames:
                    archive.forget_ranges(start, start + DAY_SECONDS)
                continue
            small = [piece for piece in files if piece.frames < _SMALL_FILE_FRAMES]
            if len(small) >= (2 if start + DAY_SECONDS <= latest else _FILES_TO_MERGE):
                _merge(archive, pieces, small)


def _delete(archive: Archive, files: list[Piece], retention_days: float) -> None:
    for piece in files:
        archive.folder.delete(piece.name)
    archive.folder.delete_if_empty(files[0].name.rpartition("/")[0])
    frames, day = sum(piece.frames for piece in files), to_datetime(files[0].first).date()
    logger.info(
        "%r: deleted %d frames of %s, after the retention of %g days", archive.spacecraft, frames, day, retention_days
    )


def _merge(archive: Archive, pieces: Pieces, files: list[Piece]) -> None:
    blocks, merged = [], []
    for piece in files:
        if block := archive.read(piece):
            blocks.append(block)
            merged.append(piece.name)
        if len(merged) > 1 and (piece is files[-1] or sum(map(len, blocks)) >= _SMALL_FILE_FRAMES):
            name = pieces.write(Block.concatenate(blocks))
            for old in set(merged) - {name}:
                archive.folder.delete(old)
            blocks, merged = [], []
