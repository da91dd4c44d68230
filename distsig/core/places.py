"""Files and folders that may be on a disk or on object storage."""

import hashlib
import os
import re
import shutil
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit
from urllib.request import url2pathname

from distsig.core.credentials import cause, check_url, redact
from distsig.core.files import file_stamp, is_draft, local_path, write_bytes
from distsig.errors import DistsigError, InputError, RunError, listing

# The details in a listing that change when a file is written to. Each storage has some of them.
_VERSION_DETAILS = ("size", "ETag", "etag", "generation", "mtime", "last_modified", "created")


class Place(ABC):
    """Where a file or folder is. It travels to workers, and so never holds credentials.

    A missing file raises `FileNotFoundError` when read; any other fault is a `RunError`.
    """

    def __truediv__(self, name: str) -> "Place":
        return place(f"{self}/{name}") if isinstance(self, Remote) else Local(Path(str(self), name))

    @property
    def name(self) -> str:
        """The last part of the path."""
        return Path(str(self)).name

    @property
    def shown(self) -> str:
        """The place as a message gives it, with anything that may be a credential hidden."""
        return redact(self)

    @property
    @abstractmethod
    def parent(self) -> "Place":
        """The folder that holds this."""

    def holds(self, other: "Place") -> bool:
        """Whether another place is this one or lies inside it."""
        return type(other) is type(self) and Path(str(other)).is_relative_to(str(self))

    @contextmanager
    def using(self, verb: str) -> Iterator[None]:
        """Name this place in any fault of the storage, but for a file that cannot be found."""
        try:
            yield
        except DistsigError:
            raise
        except Exception as error:
            absent = isinstance(error, FileNotFoundError | NotADirectoryError | IsADirectoryError)
            if absent and verb == "read":
                raise FileNotFoundError(self.shown) from None
            if isinstance(self, Local) and not isinstance(error, OSError):
                raise
            raise RunError(f"Could not {verb} {self.shown}: {cause(error)}.") from None

    def is_free(self) -> bool:
        """Whether nothing is there, or only a folder with what a killed write left behind."""
        return not self.is_file() and all(map(is_draft, self.entries()))

    def exists(self) -> bool:
        """Whether a file is there, or a folder with something in it."""
        return self.is_file() or bool(self.entries())

    @abstractmethod
    def is_file(self) -> bool:
        """Whether a file is there."""

    @abstractmethod
    def entries(self) -> dict[str, int | None]:
        """A folder's files with their sizes, and its folders with None. Empty if it is absent."""

    @abstractmethod
    def stamp(self) -> str:
        """A digest that changes when a file, or one in a folder, is written to. None is read."""

    @abstractmethod
    def read(self, *, last: int | None = None, size: int | None = None) -> bytes:
        """A file's contents, or only its `last` bytes. Giving its `size` can save a request."""

    @abstractmethod
    def write(self, data: bytes) -> None:
        """Write a file, whole or not at all."""

    @abstractmethod
    def create(self, data: bytes) -> bool:
        """Write a file unless it exists, and say whether this call was the one that did."""

    @abstractmethod
    def remove(self) -> None:
        """Delete a file or a whole folder, if it is there."""

    def remove_entries(self, names: Collection[str]) -> None:
        """Delete some of the files and folders in this folder."""
        for name in names:
            (self / name).remove()

    @abstractmethod
    def move(self, target: "Place") -> None:
        """Move to a free place on the same storage. If that is cut short, repeat the call."""

    @abstractmethod
    def zarr_store(self, *, writable: bool = False) -> Any:
        """What Zarr and xarray take as a store."""


@dataclass(frozen=True)
class Local(Place):
    """An absolute path."""

    path: Path

    def __str__(self) -> str:
        return str(self.path)

    @property
    def parent(self) -> Place:
        return Local(self.path.parent)

    def is_file(self) -> bool:
        with self.using("reach"):
            return self.path.exists() and not self.path.is_dir()

    def entries(self) -> dict[str, int | None]:
        found: dict[str, int | None] = {}
        with suppress(FileNotFoundError), self.using("read"), os.scandir(self.path) as listed:
            for entry in listed:
                with suppress(FileNotFoundError):  # a draft that has just got its name
                    found[entry.name] = None if entry.is_dir() else entry.stat().st_size
        return found

    def stamp(self) -> str:
        with self.using("reach"):
            return file_stamp(self.path)

    def read(self, *, last: int | None = None, size: int | None = None) -> bytes:
        with self.using("read"), self.path.open("rb") as file:
            if last is not None:
                file.seek(max(0, file.seek(0, os.SEEK_END) - last))
            return file.read()

    def write(self, data: bytes) -> None:
        with self.using("write"):
            write_bytes(self.path, data)

    def create(self, data: bytes) -> bool:
        with self.using("write"):
            try:
                return self._create(data)
            except FileNotFoundError:  # another process has just tidied the empty folder away
                return self._create(data)

    def _create(self, data: bytes) -> bool:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        try:
            file = self.path.open("xb")
        except FileExistsError:
            return False
        try:
            with file:
                file.write(data)
        except OSError:
            self.path.unlink()
            raise
        return True

    def remove(self) -> None:
        with self.using("delete"):
            if self.path.is_dir() and not self.path.is_symlink():
                shutil.rmtree(self.path)
            else:
                self.path.unlink(missing_ok=True)

    def move(self, target: Place) -> None:
        with self.using("move"):
            if self.path.exists():
                Path(str(target)).parent.mkdir(parents=True, exist_ok=True)
                self.path.replace(str(target))

    def zarr_store(self, *, writable: bool = False) -> Any:
        return self.path


@dataclass(frozen=True)
class Remote(Place):
    """A URL that fsspec knows. Each process finds its own credentials, as fsspec usually does."""

    url: str

    def __str__(self) -> str:
        return self.url

    @property
    def parent(self) -> Place:
        return Remote(self.url.rpartition("/")[0]) if self.url.count("/") > 2 else self

    def _open(self) -> tuple[Any, str]:
        from fsspec.core import url_to_fs

        try:
            # A cached listing would hide what other machines have written since.
            return url_to_fs(self.url, use_listings_cache=False)  # type: ignore[no-any-return]
        except ImportError as error:
            raise InputError(f"{self.shown} needs another package: {cause(error)}.") from None
        except ValueError as error:
            raise InputError(f"{self.shown} is not a usable URL: {cause(error)}.") from None

    def is_file(self) -> bool:
        system, path = self._open()
        with suppress(FileNotFoundError), self.using("read"):
            return bool(system.info(path)["type"] == "file")  # isfile takes any fault for a no
        return False

    def entries(self) -> dict[str, int | None]:
        system, path = self._open()
        with suppress(FileNotFoundError), self.using("read"):
            return {
                name.rpartition("/")[2]: each["size"] if each["type"] == "file" else None
                for each in system.ls(path, detail=True)
                if (name := each["name"].rstrip("/")) != path
            }
        return {}

    def stamp(self) -> str:
        system, path = self._open()
        with self.using("reach"):
            found = [
                (name.removeprefix(path), [str(details.get(key)) for key in _VERSION_DETAILS])
                for name, details in sorted(system.find(path, detail=True).items())
            ]
        return hashlib.sha256(repr(found).encode()).hexdigest()

    def read(self, *, last: int | None = None, size: int | None = None) -> bytes:
        system, path = self._open()
        with self.using("read"):
            if last is None:
                return bytes(system.cat_file(path))
            # Azure's Blob service takes no range that counts from the end of a file.
            size = system.size(path) if size is None else size
            start = max(0, size - last)
            return bytes(system.cat_file(path, start=start, end=size)) if size else b""

    def write(self, data: bytes) -> None:
        system, path = self._open()
        with self.using("write"):
            system.pipe_file(path, data)

    def create(self, data: bytes) -> bool:
        system, path = self._open()
        with self.using("write"), suppress(FileExistsError):
            system.pipe_file(path, data, mode="create")
            return True
        return False

    def remove(self) -> None:
        self._delete(None)

    def remove_entries(self, names: Collection[str]) -> None:
        self._delete(set(names))

    def _delete(self, names: set[str] | None) -> None:
        """Delete the entries with these names, or else everything, and check that they are gone."""
        system, path = self._open()

        def remaining() -> list[str]:
            return [
                file
                for file in system.find(path)
                if names is None or file.removeprefix(f"{path}/").partition("/")[0] in names
            ]

        with self.using("delete"), suppress(FileNotFoundError):
            if not (files := remaining()):
                return
            with suppress(FileNotFoundError):
                system.rm(files)
            # S3 answers a request to delete several files with success even if it refuses some.
            if left := sorted(set(files) & set(remaining())):
                kept = listing((file.rpartition("/")[2] for file in left), limit=3)
                raise RunError(
                    f"Could not delete {self.shown}: the storage has kept {kept}. Check that you "
                    "may delete there, and that no retention rule holds the files."
                )

    def copy(self, target: Place) -> None:
        """Copy a file or folder within the storage, which moves no data through this machine."""
        assert isinstance(target, Remote)
        (system, path), goal = self._open(), target._open()[1]
        with self.using("copy"):
            if files := system.find(path):
                system.copy(files, [goal + file.removeprefix(path) for file in files])

    def move(self, target: Place) -> None:
        self.copy(target)
        self.remove()

    def zarr_store(self, *, writable: bool = False) -> Any:
        from zarr.storage import FsspecStore

        options = {"use_listings_cache": False}
        return FsspecStore.from_url(self.url, storage_options=options, read_only=not writable)


def is_url(path: object) -> bool:
    """Whether a name is a URL, and not a path."""
    return isinstance(path, Remote) or (isinstance(path, str) and "://" in path)


def place(path: object) -> Place:
    """A local path made absolute, or the URL of object storage.

    >>> print(place("s3://bucket/runs/") / "report.html")
    s3://bucket/runs/report.html
    """
    if isinstance(path, Place):
        return path
    if not is_url(path):
        return Local(local_path(path))
    scheme, _, rest = str(path).partition("://")
    if scheme == "file":
        return Local(local_path(url2pathname(urlsplit(str(path)).path)))
    check_url(str(path))
    parts = rest.strip("/").split("/")
    if re.search(r"[*\[]|::", str(path)) or {"", ".", ".."} & set(parts) or scheme[:4] == "http":
        raise InputError(
            f"{redact(path)} is not a plain URL of object storage, as in s3://bucket/name."
        )
    return Remote(f"{scheme}://{rest.rstrip('/')}")
