import errno
import os
import stat
import sys

import pytest

from qmcrun import QmcrunError
from qmcrun.common.files import replacing

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="cannot sync a directory")


def write(path):
    with replacing(path) as file:
        file.write(b"new")


def test_the_file_is_synced_before_its_rename_and_the_directory_after(tmp_path, monkeypatch):
    path, synced = tmp_path / "file", []
    monkeypatch.setattr(os, "fsync", lambda fd: synced.append((os.fstat(fd).st_ino, path.exists())))
    write(path)
    assert synced == [(path.stat().st_ino, False), (tmp_path.stat().st_ino, True)]


def test_a_disk_that_cannot_sync_directories_works_and_a_failing_one_is_named(
    tmp_path, monkeypatch
):
    def fsync(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise OSError(code, os.strerror(code))

    monkeypatch.setattr(os, "fsync", fsync)
    code = errno.EINVAL
    write(tmp_path / "file")
    assert (tmp_path / "file").read_bytes() == b"new"
    code = errno.EIO
    with pytest.raises(QmcrunError, match=os.strerror(code)):
        write(tmp_path / "file")
