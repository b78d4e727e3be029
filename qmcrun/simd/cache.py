"""The disk cache of compiled kernels.

An entry is one file, named by a hash of all that decides its machine code, and put in place by
an atomic rename. There is no index to race over, a damaged entry fails its checksum and is
compiled again, and without a writable folder kernels are simply compiled every time.
"""

import contextlib
import functools
import hashlib
import inspect
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from qmcrun.common.errors import QmcrunError
from qmcrun.common.files import replacing
from qmcrun.simd.jit_settings import code_settings, require_compiler
from qmcrun.simd.kernels import FUNCTIONS, METHODS, Kernel

CHECKSUM_BYTES = hashlib.sha256().digest_size
# Numba reads some settings once, when it sets up its code generator, and others at each compile.
FIRST_SETTINGS = code_settings()


def _candidate_folders() -> Iterator[Path]:
    if chosen := os.environ.get("QMCRUN_CACHE_DIR"):
        yield Path(chosen)
    with contextlib.suppress(RuntimeError):  # no home directory
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "qmcrun"
    with contextlib.suppress(OSError, AttributeError):
        shared = Path(tempfile.gettempdir()) / f"qmcrun-cache-{os.getuid()}"
        if not shared.is_symlink():  # anyone could have put a link there
            yield shared


def _is_private(status: os.stat_result) -> bool:
    """Whether this user alone can change the file or folder."""
    return os.name == "nt" or (status.st_uid == os.getuid() and not status.st_mode & 0o022)


@functools.cache
def cache_folder() -> Path | None:
    """The first usable folder. Entries are executed, so it must be this user's alone."""
    for folder in _candidate_folders():
        with contextlib.suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if _is_private(folder.stat()) and os.access(folder, os.W_OK):
                return folder
    return None


def _classes(description: Any) -> Iterator[type]:
    if isinstance(description, tuple):
        for item in description:
            yield from _classes(item)
    elif isinstance(description, type) and description in METHODS:
        yield description


def _compiled_code(item: Any) -> list[CodeType]:
    """The code that a kernel can reach through this global name."""
    if isinstance(item, Kernel):
        return [item.function.__code__]
    if inspect.isfunction(item) and item in FUNCTIONS:
        return [item.__code__]
    if isinstance(item, type):
        return [method.__code__ for method in METHODS.get(item, {}).values()]
    return []


def _modules(function: Callable[..., Any], description: Any) -> list[ModuleType]:
    """Every module from which code can reach the kernel."""
    with_helpers = {helper.__module__ for helper in FUNCTIONS}
    names: set[str] = set()
    pending = [item.__module__ for item in (function, *_classes(description))]
    while pending:
        if (name := pending.pop()) in names:
            continue
        names.add(name)
        for item in vars(sys.modules[name]).values():
            if inspect.ismodule(item) and item.__name__ in with_helpers:
                pending.append(item.__name__)
            elif (inspect.isfunction(item) and item in FUNCTIONS) or (
                isinstance(item, type) and issubclass(item, tuple) and item is not tuple
            ):
                pending.append(item.__module__)
    return [sys.modules[name] for name in sorted(names)]


def _as_loaded(module: ModuleType) -> Iterator[Any]:
    """The module's compiled functions as they are in memory, and the constants that they name.

    Its file alone would not do: that may have been edited since it was imported, and a constant
    may come from another.
    """
    for item in list(vars(module).values()):
        for code in _compiled_code(item):
            yield code.co_code, code.co_names, [c for c in code.co_consts if not inspect.iscode(c)]
            for value in map(vars(module).get, code.co_names):
                if isinstance(value, int | float | tuple | np.ndarray):
                    yield value.tolist() if isinstance(value, np.ndarray) else value


def _entry_path(function: Callable[..., Any], description: Any) -> Path | None:
    folder = cache_folder()
    processor = cpu_target.target_context.codegen().magic_tuple()
    tools = sys.version, numba.__version__, llvmlite.__version__, FIRST_SETTINGS, code_settings()
    digest = hashlib.sha256(repr((function.__qualname__, description, processor, tools)).encode())
    try:
        for file in sorted(Path(__file__).parent.glob("*.py")):
            digest.update(file.read_bytes())
        for module in _modules(function, description):
            digest.update(Path(inspect.getfile(module)).read_bytes())
            digest.update(repr(list(_as_loaded(module))).encode())
    except (OSError, TypeError, KeyError):  # code without a source file, as in a notebook
        return None
    return folder and folder / f"{function.__name__}-{digest.hexdigest()[:32]}.kernel"


def _load(path: Path) -> Any:
    try:
        with path.open("rb") as file:
            # It may date from a time when the folder was open to others.
            content = file.read() if _is_private(os.fstat(file.fileno())) else b""
    except OSError:
        return None
    checksum, payload = content[:CHECKSUM_BYTES], content[CHECKSUM_BYTES:]
    if hashlib.sha256(payload).digest() != checksum:
        return None
    code, descriptor, environment = pickle.loads(payload)
    context = cpu_target.target_context
    with global_compiler_lock:
        library = context.codegen().unserialize_library(code)
        return context.get_executable(library, descriptor, environment)


def _store(path: Path, result: Any) -> None:
    with global_compiler_lock:
        payload = pickle.dumps(result._reduce()[:3])
    with contextlib.suppress(QmcrunError), replacing(path, permissions=0o600) as file:
        file.write(hashlib.sha256(payload).digest() + payload)


def load_or_compile(function: Callable[..., Any], description: Any) -> Callable[..., Any]:
    """The machine code of `function` for the described arguments, as a Python callable."""
    require_compiler()
    path = _entry_path(function, description)
    if path and (entry_point := _load(path)):
        return entry_point

    from qmcrun.simd.compiler import compile_kernel

    result = compile_kernel(function, description)
    if path:
        _store(path, result)
    return result.entry_point
