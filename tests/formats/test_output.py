import errno
import os

import pytest

from qapbb import InputError
from qapbb.formats.output import check_writable, csv_bytes, write_atomically


def test_a_failed_write_leaves_the_old_file_whole(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = tmp_path / "best.sln"
    write_atomically(path, b"old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match=r"best\.sln"):
        write_atomically(path, b"new")
    assert path.read_bytes() == b"old"
    assert list(tmp_path.iterdir()) == [path]


def test_links_and_permissions_are_kept(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.touch(mode=0o600)
    link.symlink_to(target)
    write_atomically(link, b"new")
    assert link.is_symlink() and target.read_bytes() == b"new"
    assert target.stat().st_mode & 0o777 == 0o600


def test_unwritable_paths_are_found_without_leaving_a_file(tmp_path):
    check_writable(tmp_path / "fine")
    with pytest.raises(InputError, match="it is a folder"):
        check_writable(tmp_path)
    with pytest.raises(InputError, match="its folder does not exist"):
        check_writable(tmp_path / "absent" / "file")
    assert not list(tmp_path.iterdir())


def test_names_stay_text_in_csv():
    assert csv_bytes([["=1+1", "@a", "b,c", -1, None]]) == b"'=1+1,'@a,\"b,c\",-1,\n"
