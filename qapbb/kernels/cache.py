"""Machine code on disk, where a fault costs only the time to compile again.

Each kernel has one file for each signature and machine. Its name holds a digest of all the source
that it can depend on, and its contents follow a checksum, so there is no index to fall out of
step, and nothing stale or damaged is ever unpickled.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba

PACKAGE = Path(__file__).resolve().parents[1]
_IMPORT = re.compile(r"^from (qapbb[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_CHECKSUM_BYTES = 32


def attach(dispatcher: Any) -> None:
    """Give a kernel this cache or, if Numba's private parts have changed, Numba's public one."""
    try:
        dispatcher._cache = _Cache(dispatcher.py_func, dispatcher._cache)
    except (AttributeError, ImportError, OSError):
        with contextlib.suppress(RuntimeError, OSError):  # No folder is writable.
            dispatcher.enable_caching()


def writable_folder() -> Path | None:
    for folder in _folders():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _folders() -> list[Path]:
    """All of these are read, and the first that allows it is written."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "qapbb")]
    personal = os.environ.get("XDG_CACHE_HOME") or os.path.join("~", ".cache")  # noqa: PTH118
    return [PACKAGE / "__pycache__", Path(os.path.expanduser(personal), "qapbb")]  # noqa: PTH111


class _Cache:
    """Stands in for the empty cache that Numba gave a kernel."""

    def __init__(self, function: Callable[..., Any], empty: Any) -> None:
        from numba.core.compiler import CompileResult
        from numba.core.runtime import rtsys
        from numba.core.serialize import dumps

        self._reduce, self._rebuild = CompileResult._reduce, CompileResult._rebuild
        self._start_runtime, self._dumps = rtsys.initialize, dumps
        if not (hasattr(empty, "load_overload") and hasattr(empty, "save_overload")):
            raise AttributeError("this is not the cache that we know")
        self._empty = empty
        self._name = f"{function.__module__}.{function.__name__}"
        self._stamp = _stamp(Path(function.__code__.co_filename))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._empty, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        for folder in _folders():
            with contextlib.suppress(Exception):
                data = (folder / self._file_name(signature, context.codegen())).read_bytes()
                checksum, payload = data[:_CHECKSUM_BYTES], data[_CHECKSUM_BYTES:]
                if hashlib.sha256(payload).digest() == checksum:
                    self._start_runtime(context)  # Far quicker to start than the compiler.
                    return self._rebuild(context, *pickle.loads(payload))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(Exception):
            folder = writable_folder()
            if folder is None or result.library.has_dynamic_globals:
                return
            payload = self._dumps(self._reduce(result))
            target = folder / self._file_name(signature, result.codegen)
            draft = target.with_suffix(f".{os.urandom(4).hex()}.tmp")
            try:
                draft.write_bytes(hashlib.sha256(payload).digest() + payload)
                draft.replace(target)
            finally:
                draft.unlink(missing_ok=True)
            for other in folder.glob(f"{self._name}-*"):
                if self._stamp not in other.name:
                    other.unlink()

    def _file_name(self, signature: Any, codegen: Any) -> str:
        tools = sys.version, numba.__version__, llvmlite.__version__
        key = repr((tools, codegen.magic_tuple(), [kind.name for kind in signature]))
        return f"{self._name}-{self._stamp}-{hashlib.sha256(key.encode()).hexdigest()[:16]}.nbc"


@functools.cache
def _stamp(file: Path) -> str:
    """A digest of a module and of all that it imports from the package, constants included."""
    reached = [file]
    for source in reached:
        reached += [other for other in _read(source)[1] if other not in reached]
    return hashlib.sha256(b"".join(_read(source)[0] for source in reached)).hexdigest()[:16]


@functools.cache
def _read(file: Path) -> tuple[bytes, list[Path]]:
    """A module's digest, and the files that it imports from."""
    source, imported = file.read_bytes(), []
    for module, names in _IMPORT.findall(source.decode()):
        home = PACKAGE.joinpath(*module.split(".")[1:])
        if not home.is_dir():
            imported.append(home.with_suffix(".py"))
            continue
        for name in re.findall(r"\w+", names):
            choices = home / f"{name}.py", home / name / "__init__.py", home / "__init__.py"
            imported.append(next(choice for choice in choices if choice.is_file()))
    return hashlib.sha256(source).digest(), list(dict.fromkeys(imported))
