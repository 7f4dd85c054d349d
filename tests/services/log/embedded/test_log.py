import sqlite3
from contextlib import closing

import pytest

from groundwatch.ingest.batch import Rejected
from groundwatch.log.embedded.log import LOG_FILE, SqliteLog
from groundwatch.log.shard import Checkpoint
from groundwatch_models.base.errors import FormatError


def test_a_checkpoint_trims_the_log_and_positions_never_start_over(tmp_path):
    with closing(SqliteLog(tmp_path)) as log:
        log.append([b"one", b"two", b"three"])
        assert log.read(0, 4) == ([b"one", b"two"], 3)
        log.store_checkpoint(Checkpoint(3, {"A": b"a", "B": b"b"}))
    with closing(SqliteLog(tmp_path)) as log:
        assert log.backlog_bytes == 5
        assert log.read(0, 100) == ([b"three"], 4)
        log.store_checkpoint(Checkpoint(4, {"B": b"later"}))
        log.append([b"four"])
        assert log.load_checkpoint() == Checkpoint(4, {"A": b"a", "B": b"later"})
        assert log.read(4, 100) == ([b"four"], 5)


def test_a_newer_log_is_refused_and_left_untouched(tmp_path):
    with closing(sqlite3.connect(tmp_path / LOG_FILE)) as database:
        database.execute("PRAGMA user_version = 99")
    before = (tmp_path / LOG_FILE).read_bytes()
    with pytest.raises(FormatError, match="format 99"):
        SqliteLog(tmp_path)
    assert (tmp_path / LOG_FILE).read_bytes() == before


def test_a_damaged_log_is_refused_by_name(tmp_path):
    (tmp_path / LOG_FILE).write_bytes(b"not a database" * 100)
    with pytest.raises(FormatError, match=LOG_FILE):
        SqliteLog(tmp_path)


def test_rejected_frames_expire_though_no_more_are_rejected(tmp_path):
    with closing(SqliteLog(tmp_path)) as log:
        log.append([], [Rejected(0, 0, b"?", "not JSON")], 1e9)
        for days, left in ((6, 1), (8, 0)):
            log.append([b"good"], [], 1e9 + days * 86_400)
            assert log.reader().execute("SELECT count(*) FROM rejected").fetchone() == (left,)
