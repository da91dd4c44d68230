"""Files and folders that may be on a disk or on object storage."""

import os
import re
import shutil
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit
from urllib.request import url2pathname

from distsig.core.credentials import cause
from distsig.core.files import is_draft, local_path, write_bytes
from distsig.errors import DistsigError, InputError, RunError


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
                raise FileNotFoundError(str(self)) from None
            if isinstance(self, Local) and not isinstance(error, OSError):
                raise
            raise RunError(f"Could not {verb} {self}: {cause(error)}.") from None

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
    def read(self, *, last: int | None = None) -> bytes:
        """A file's contents, or only its `last` bytes."""

    @abstractmethod
    def write(self, data: bytes) -> None:
        """Write a file, whole or not at all."""

    @abstractmethod
    def create(self, data: bytes) -> bool:
        """Write a file unless it exists, and say whether this call was the one that did."""

    @abstractmethod
    def remove(self) -> None:
        """Delete a file or a whole folder, if it is there."""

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

    def read(self, *, last: int | None = None) -> bytes:
        with self.using("read"), self.path.open("rb") as file:
            if last is not None:
                file.seek(-last, os.SEEK_END)
            return file.read()

    def write(self, data: bytes) -> None:
        with self.using("write"):
            write_bytes(self.path, data)

    def create(self, data: bytes) -> bool:
        with self.using("write"):
            self.path.parent.mkdir(parents=True, exist_ok=True)
        with self.using("write"), suppress(FileExistsError):
            file = self.path.open("xb")
            try:
                with file:
                    file.write(data)
            except OSError:
                self.path.unlink()
                raise
            return True
        return False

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
            raise InputError(f"{self} needs another package: {cause(error)}.") from None
        except ValueError as error:
            raise InputError(f"{self} is not a usable URL: {cause(error)}.") from None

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

    def read(self, *, last: int | None = None) -> bytes:
        system, path = self._open()
        with self.using("read"):
            return bytes(system.cat_file(path, start=None if last is None else -last))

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
        system, path = self._open()
        with self.using("delete"), suppress(FileNotFoundError):
            if files := system.find(path):
                system.rm(files)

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
    if re.search(r":[^@]*@|\?", rest):
        raise InputError(
            "A URL must hold no password, key or query, because it is written to logs and "
            "manifests. Give credentials in the environment or in fsspec's configuration."
        )
    parts = rest.strip("/").split("/")
    if re.search(r"[*\[]|::", str(path)) or {"", ".", ".."} & set(parts) or scheme[:4] == "http":
        raise InputError(f"{path} is not a plain URL of object storage, as in s3://bucket/name.")
    return Remote(f"{scheme}://{rest.rstrip('/')}")
