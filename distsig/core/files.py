"""Replacing files and folders so that a failure loses nothing."""

import hashlib
import os
import re
import shutil
import stat
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from uuid import uuid4

from distsig.errors import InputError, RunError, StoreError

OVERWRITE = "overwrite it with --overwrite (overwrite=True in Python)"
PathLike = str | os.PathLike[str]
_STAMPED_FILES = 4096
_DRAFT = re.compile(r"\.[0-9a-f]{32}\.draft|.+\.[0-9a-f]{32}\.partial|\.DS_Store")


def local_path(path: object) -> Path:
    """A path on this machine, made absolute so that workers agree on it."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise InputError(f"Expected the path of a file or folder, not {path!r}.")
    if "://" in os.fspath(path):
        raise InputError(
            "Only scenario stores and run folders can be given as URLs. Use a local file."
        )
    return Path(path).expanduser().resolve()


def check_writable(path: PathLike, *, overwrite: bool) -> Path:
    """Refuse to write a file where something is in the way."""
    target = local_path(path)
    if target.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file.")
    if target.exists() and not overwrite:
        raise InputError(f"{path} already exists. Choose another name, or {OVERWRITE}.")
    return target


def is_draft(name: str) -> bool:
    """Whether a file is one that a killed write, or a file browser, left behind."""
    return bool(_DRAFT.fullmatch(name))


def file_stamp(path: Path) -> str:
    """A digest that changes when a file, or one at any depth in a folder, is written to.

    The first 4,096 files of a folder stand for all, so that this stays cheap.
    """
    found = []
    for file in islice(_files_in(path), _STAMPED_FILES):
        with suppress(FileNotFoundError, NotADirectoryError):
            status = file.stat()
            found.append((file.name, status.st_size, status.st_mtime_ns))
    return hashlib.sha256(repr(found).encode()).hexdigest()


def _files_in(path: Path) -> Iterator[Path]:
    if not path.is_dir():
        yield path
    for folder, folders, names in os.walk(path):
        folders.sort()
        yield from (Path(folder, name) for name in sorted(names))


def free_space(target: Path) -> int:
    """The bytes left on the disk that holds, or would hold, a path."""
    return shutil.disk_usage(next(p for p in (target, *target.parents) if p.exists())).free


def check_space(target: Path, needed: int) -> None:
    """Refuse to begin writing scenarios that the disk cannot hold."""
    free = free_space(target)
    if needed > free:
        raise StoreError(
            f"The data needs {format_bytes(needed)}, but the disk of {target} has "
            f"{format_bytes(free)} free. Make room, or use fewer paths."
        )


def format_bytes(count: float) -> str:
    """A size in decimal units.

    >>> format_bytes(9.64e9), format_bytes(250_000)
    ('9.6 GB', '250.0 kB')
    """
    unit, name = (1e9, "GB") if count >= 1e9 else (1e6, "MB") if count >= 1e6 else (1e3, "kB")
    return f"{count / unit:,.1f} {name}"


def scratch_folder(parent: Path, prefix: str) -> Path:
    """Make a new folder that is open to everyone who may write in its parent.

    Workers may run as another user, whom a folder from `tempfile` would shut out.
    """
    folder = parent / f"{prefix}{uuid4().hex}"
    folder.mkdir(parents=True)
    with suppress(OSError):  # some network disks have no modes to set
        folder.chmod(stat.S_IMODE(folder.stat().st_mode | parent.stat().st_mode))
    return folder


def write_bytes(
    target: Path,
    *parts: bytes | memoryview,
    durable: bool = True,
    confirm: Callable[[], None] = lambda: None,
) -> None:
    """Write a file whole or not at all; if `durable`, even should the power fail.

    `confirm` is called just before the file gets its name, and can prevent that by raising.
    """
    draft = target.with_name(f".{uuid4().hex}.draft")
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        with draft.open("wb") as file:
            file.writelines(parts)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        confirm()
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: PathLike, text: str, *, overwrite: bool = False) -> Path:
    """Write a UTF-8 file whole or not at all."""
    target = check_writable(path, overwrite=overwrite)
    try:
        write_bytes(target, text.encode())
    except OSError as error:
        raise RunError(f"Could not write {path}: {error.strerror or error}.") from error
    return target


def read_text(path: PathLike) -> str:
    """Read a UTF-8 file, with or without a byte-order mark."""
    try:
        return local_path(path).read_text(encoding="utf-8-sig")
    except FileNotFoundError:
        raise InputError(f"There is no file {path}.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
    except OSError as error:
        raise InputError(f"Could not read {path}: {error.strerror or error}.") from None
