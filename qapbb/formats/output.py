"""Writing files, so that a failure never leaves half of one."""

import contextlib
import csv
import io
import os
import shutil
from collections.abc import Iterable
from pathlib import Path

from qapbb.errors import InputError, printable

PathLike = str | os.PathLike[str]


def check_writable(path: PathLike) -> None:
    """Raise InputError now if `write_atomically` would be refused later. Nothing is left behind."""
    try:
        target = Path(path)
        if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
            raise InputError(f"cannot write {path}: it is a folder")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"cannot write {path}: it is read-only")
        if not _is_stream(target):
            draft = _draft(Path(os.path.realpath(target)))
            draft.touch(exist_ok=False)
            draft.unlink()
    except FileNotFoundError:
        raise InputError(f"cannot write {path}: its folder does not exist") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def write_atomically(path: PathLike, data: bytes) -> None:
    """Replace the file in one step. A failure raises OSError, and leaves the old file whole."""
    try:
        if _is_stream(Path(path)):
            Path(path).write_bytes(data)
        else:
            _replace(Path(os.path.realpath(path)), data)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None


def csv_bytes(rows: Iterable[Iterable[str | float | None]]) -> bytes:
    """Rows as CSV, in which no spreadsheet takes text for a formula. None is an empty cell."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerows([as_text(x) if isinstance(x, str) else x for x in row] for row in rows)
    text = buffer.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig")  # Excel needs the mark.


def as_text(name: str) -> str:
    """A name as it stands in a CSV cell."""
    name = printable(name)
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name


def _replace(target: Path, data: bytes) -> None:
    draft = _draft(target)
    try:
        with draft.open("xb") as file:
            with contextlib.suppress(OSError):
                shutil.copymode(target, draft)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _draft(target: Path) -> Path:
    return target.with_name(f".{target.name[:40]}.{os.urandom(4).hex()}.tmp")


def _is_stream(path: Path) -> bool:
    """Whether this is a device or a pipe, which must be written and not replaced."""
    return path.exists() and not path.is_file()
