"""Replacing files and folders so that a failure loses nothing."""

import os
import shutil
from pathlib import Path
from uuid import uuid4

from distsig.errors import InputError, RunError, StoreError

PathLike = str | os.PathLike[str]


def local_path(path: object) -> Path:
    """A path on this machine, made absolute so that workers agree on it."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise InputError(f"Expected the path of a file or folder, not {path!r}.")
    if "://" in os.fspath(path):
        raise InputError("distsig reads and writes local paths only, not URLs.")
    return Path(path).expanduser().resolve()


def check_writable(path: PathLike, *, overwrite: bool) -> Path:
    """Refuse to write a file where something is in the way."""
    target = local_path(path)
    if target.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file.")
    if target.exists() and not overwrite:
        raise InputError(f"{path} already exists. Choose another name, or ask to overwrite it.")
    return target


def is_free(folder: Path) -> bool:
    """Whether nothing is there, or only an empty folder."""
    return not folder.exists() or (folder.is_dir() and not any(folder.iterdir()))


def check_space(target: Path, needed: int) -> None:
    """Refuse to begin writing scenarios that the disk cannot hold."""
    free = shutil.disk_usage(next(p for p in (target, *target.parents) if p.exists())).free
    if needed > free:
        raise StoreError(
            f"The data needs {needed / 1e9:,.1f} GB, but the disk of {target} has "
            f"{free / 1e9:,.1f} GB free. Make room, or use fewer paths."
        )


def write_text(path: PathLike, text: str, *, overwrite: bool = False) -> Path:
    """Write a UTF-8 file whole or not at all."""
    target = check_writable(path, overwrite=overwrite)
    draft = target.with_name(f".{uuid4().hex}.draft")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_text(text, encoding="utf-8", newline="")
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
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


def staged(folder: Path) -> Path:
    """Where a folder's replacement is built."""
    return folder.with_name(folder.name + ".distsig-new")


def retired(folder: Path) -> Path:
    """Where a folder waits, for an instant, while its replacement moves in."""
    return folder.with_name(folder.name + ".distsig-old")


def swap_in(folder: Path) -> None:
    """Put the staged replacement in a folder's place, and delete the old contents last."""
    folder.rename(retired(folder))
    try:
        staged(folder).rename(folder)
    finally:
        recover_swap(folder)


def recover_swap(folder: Path) -> None:
    """Tidy up after `swap_in`, even one that was killed: undo it or see it through."""
    old = retired(folder)
    if not old.is_dir():
        return
    if not folder.exists():
        old.rename(folder)
    elif not staged(folder).exists():
        shutil.rmtree(old)
