import io
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_array_equal

from groundwatch.config.root import Config
from groundwatch.store.history import parquet
from groundwatch.store.history.archive import Archive, archived_spacecraft
from groundwatch.store.history.memory import MemoryHistory
from groundwatch.store.history.ranges import AlarmRange
from groundwatch.store.history.retention import tidy
from groundwatch_models.base.errors import FormatError
from groundwatch_models.telemetry.block import Block
from groundwatch_models.telemetry.cleaning.conditioner import Conditioner
from groundwatch_models.telemetry.cleaning.settings import CleaningSettings
from tests.telemetry import START, block_of, cut, let_days_pass, orbit


def everything(archive):
    return Block.concatenate(list(archive.read_days(-np.inf, np.inf)))


def test_parquet_keeps_odd_names_text_and_mixed_columns():
    block = block_of(START + np.array([0, 0.000001]), **{"time": [1, 2], "*": ["on", None], "^a$": [1.5, "n/a"]})
    again = parquet.decode(parquet.encode(block))
    assert (again.channels, again.texts) == (block.channels, block.texts)
    assert_array_equal(again.values, block.values)
    assert_array_equal(again.times, block.times)
    assert parquet.decode(parquet.encode(block), {"*"}).channels == ("*",)


def test_other_tools_read_the_files():
    table = pl.read_parquet(io.BytesIO(parquet.encode(orbit(3))))
    assert table["mode"].to_list() == ["shade", "sun", "sun"] and table["time"].dtype == pl.Datetime("us", "UTC")


def test_a_newer_format_is_refused(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(parquet, "HISTORY_FORMAT", 3)
        stored = parquet.encode(orbit(3))
    with pytest.raises(FormatError, match="format 3"):
        parquet.decode(stored)


def test_frames_written_twice_and_merged_come_back_once(tmp_path):
    archive, block = Archive(tmp_path, "../SAT"), orbit(20_000)
    for piece in [*cut(block, 1, pieces=30), block[19_000:]]:
        archive.append(piece)
    before = len(list(tmp_path.rglob("*.parquet")))
    tidy(archive, retention_days=90, keep_frames=0)
    assert len(list(tmp_path.rglob("*.parquet"))) < before / 2
    assert_array_equal(everything(archive).values, block.values)
    assert archived_spacecraft(tmp_path) == ["../SAT"]


def test_retention_spares_what_training_needs_and_operators_verdicts(tmp_path):
    archive, block = Archive(tmp_path, "SAT"), orbit(240, step_seconds=3600)
    archive.append(block)
    archive.add_ranges(
        [AlarmRange("a", ["heat"], START, START + 1), AlarmRange("b", ["heat"], START, START + 1, "fault")]
    )
    let_days_pass(tmp_path, 11)
    tidy(archive, retention_days=1, keep_frames=100)
    assert 100 <= len(everything(archive)) < 124
    let_days_pass(tmp_path, 11)
    tidy(archive, retention_days=1, keep_frames=0)
    assert 24 <= len(everything(archive)) <= 48
    assert [mark.alarm for mark in archive.ranges()] == ["b"]


def test_a_retrain_reads_the_latest_frames_and_some_of_every_age(tmp_path, monkeypatch):
    monkeypatch.setattr("groundwatch.store.history.sampling._MOST_FRAMES", 3200)
    archive, block = Archive(tmp_path, "SAT"), orbit(20_000)
    archive.append(block)
    archive.append(block[5000:6000])
    archive.append(block[-1:])
    frames, share = archive.select().at(0)
    assert (len(frames), share) == (3200, 3200 / 20_000) and frames.times[0] == block.times[0]
    assert_array_equal(frames.times[-1600:], block.times[-1600:])
    assert np.diff(frames.times).max() <= 1600 * 10
    assert archive.count_after(block.times[-501]) in (500, 501)


def test_the_days_before_a_standing_alarm_outlive_the_retention(tmp_path):
    archive, block = Archive(tmp_path, "SAT"), orbit(60 * 24, step_seconds=3600)
    archive.append(block)
    archive.add_ranges([AlarmRange("a", ["heat"], float(block.times[20 * 24]), None)])
    let_days_pass(tmp_path, 11)
    tidy(archive, retention_days=10, keep_frames=0)
    days = {int((time - block.times[0]) // 86_400) for time in everything(archive).times}
    assert {7, 19, 55} <= days and days.isdisjoint({3, 25, 45})


@pytest.mark.parametrize("frames", [1, 100])
def test_a_wrong_date_deletes_nothing_and_time_that_has_passed_does_and_says_so(tmp_path, caplog, frames):
    caplog.set_level("INFO")
    archive = Archive(tmp_path, "SAT")
    archive.append(orbit(30 * 24, step_seconds=3600))
    archive.append(orbit(frames, first=230 * 24, step_seconds=3600))
    let_days_pass(tmp_path, 89)
    tidy(archive, retention_days=90, keep_frames=0)
    assert len(everything(archive)) == 30 * 24 + frames and "deleted" not in caplog.text
    let_days_pass(tmp_path, 91)
    tidy(archive, retention_days=90, keep_frames=0)
    assert len(everything(archive)) == frames and "'SAT': deleted 24 frames of 2023-11-15" in caplog.text


def test_frames_that_are_alike_in_time_or_in_a_channel_all_come_back_and_those_set_aside_teach_nothing(tmp_path):
    archive = Archive(tmp_path, "SAT")
    alike = replace(block_of([START] * 3, a=[1, 1, 1], b=[1, 2, 2]), repeats=np.array([0, 0, 1]))
    for _ in range(2):
        archive.append(alike)
        archive.append_aside(block_of([START - 5], a=[7]))
    assert Block.concatenate(list(archive.read_days(0, np.inf, ["a"]))).values.tolist() == [[7], [1], [1], [1]]
    assert len(archive.select().frames) == 3


def test_no_flipped_bit_is_served_as_a_value(tmp_path):
    Archive(tmp_path, "SAT").append(orbit(300))
    (path,), random = tmp_path.rglob("*.parquet"), np.random.default_rng(0)
    whole = path.read_bytes()
    for bit in random.integers(8 * len(whole), size=300).tolist():
        path.write_bytes((int.from_bytes(whole) ^ 1 << bit).to_bytes(len(whole)))
        with pytest.raises(FormatError, match="300 frames of 2023-11-14 22:13:20 to 23:03:10 are lost"):
            everything(Archive(tmp_path, "SAT", is_strict=True))


def test_a_damaged_file_is_named_and_the_rest_is_read(tmp_path, caplog):
    archive = Archive(tmp_path, "SAT")
    archive.append(orbit(10))
    (damaged,) = tmp_path.rglob("*.parquet")
    damaged.write_bytes(damaged.read_bytes()[:100])
    archive.append(orbit(10, first=10))
    assert len(everything(archive)) == 10 and damaged.name in caplog.text


def test_a_history_in_memory_is_bounded_and_blind_to_cuts_and_knows_how_much_it_has_seen():
    block = Block(START + np.arange(600_000.0), np.ones((600_000, 1)), ("a",))
    whole, in_pieces = (MemoryHistory(Config().rule, pieces).select() for pieces in ([block], cut(block, 3)))
    for step, (frames, share) in whole.selections.items():
        assert_array_equal(frames.times, in_pieces.at(step).block.times)
        assert len(frames) <= 155_000 and len(frames) / share == pytest.approx(600_000 / max(step, 1), rel=0.03)
    frames, share = whole.at(0)
    days = replace(Conditioner({}, CleaningSettings()).process(frames), share=share).days
    assert days == pytest.approx(len(frames) / 86_400, rel=0.03)
