import os

from groundwatch.store.folder import Folder


def test_the_file_of_a_killed_writer_goes_with_its_folder_but_one_being_written_stays(tmp_path):
    for day in ("old", "new"):
        (tmp_path / day).mkdir()
        (tmp_path / day / ".abc.part").touch()
    os.utime(tmp_path / "old" / ".abc.part", (0, 0))
    for day in ("old", "new"):
        Folder(tmp_path).delete_if_empty(day)
    assert [path.name for path in tmp_path.rglob("*")] == ["new", ".abc.part"]
