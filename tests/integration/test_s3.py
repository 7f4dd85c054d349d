"""A folder behaves the same on a disk and on a local S3 server."""

from pathlib import Path

import pytest

from groundwatch.store.folder import Folder
from groundwatch_models.base.errors import GroundwatchError


@pytest.mark.parametrize("where", ["disk", "s3"])
def test_files_are_written_listed_replaced_and_deleted(where, request, tmp_path):
    # The command line makes a `Path` of any data directory.
    location = tmp_path if where == "disk" else Path(f"{request.getfixturevalue('bucket')}/fleet")
    folder = Folder(location)
    assert (folder.read("a/one"), folder.names("a"), folder.exists("a/one")) == (None, [], False)
    for name in ("a/two", "a/one", "a/deep/three", "ab"):
        folder.write(name, b"old")
    assert folder.names("a") == ["deep", "one", "two"] and folder.names("a/one") == []
    Folder(location).write("a/one", b"new")
    for _ in range(2):
        Folder(location).delete("a/two")
    assert (folder.read("a/one"), folder.names("a"), folder.exists("a/one")) == (b"new", ["deep", "one"], True)


def test_a_missing_bucket_is_named(bucket):
    with pytest.raises(OSError, match=f"{bucket}-missing.*does not exist"):
        Folder(f"{bucket}-missing").write("file", b"")


def test_another_scheme_is_not_taken_for_a_local_folder():
    with pytest.raises(GroundwatchError, match="not gs://"):
        Folder(Path("gs://bucket"))
