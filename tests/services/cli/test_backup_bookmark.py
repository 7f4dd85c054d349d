from contextlib import closing

from groundwatch.backup import embedded
from groundwatch.cli.backup import backup, restore
from groundwatch.log.embedded.log import SqliteLog
from groundwatch.store.bookmarks import Bookmarks, FrameBookmark


def test_a_restored_bookmark_is_not_ahead_of_the_restored_log(tmp_path, monkeypatch):
    bookmarks, save_log = Bookmarks(data_dir := tmp_path / "data", "A"), embedded.save_log
    bookmarks.save_frames(FrameBookmark(1000, 0))

    def save_log_while_frames_come(*arguments):
        save_log(*arguments)
        bookmarks.save_frames(FrameBookmark(9000, 0))

    monkeypatch.setattr(embedded, "save_log", save_log_while_frames_come)
    with closing(SqliteLog(data_dir)):
        backup(tmp_path / "backup.zip", data_dir=data_dir)
    restore(tmp_path / "backup.zip", data_dir=tmp_path / "new")
    assert Bookmarks(tmp_path / "new", "A").frames().generated == 1000
