"""Replacing a store so that, at whatever moment that is killed, the old or the new one opens.

A disk renames the old store away and the new one in. Object storage cannot rename, so a marker
sends readers to the staged store until it has been copied. Only the holder of the store's lock
stages or swaps.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from uuid import uuid4

from distsig.core.lock import Lock, LockedError
from distsig.core.places import Place, Remote
from distsig.cube.store_format import METADATA, content_digest, read_record
from distsig.cube.store_ownership import LOCK_SUFFIX, is_vacant, remove_store
from distsig.errors import RunError, StoreError


def staged(folder: Place) -> Place:
    """Where a store's replacement is built."""
    return folder.parent / f"{folder.name}.distsig-new"


def retired(folder: Place) -> Place:
    """Exists only during a swap: on a disk the old store, on object storage the marker."""
    return folder.parent / f"{folder.name}.distsig-old"


@contextmanager
def locked(folder: Place) -> Iterator[Lock]:
    """Hold a store's lock. It lies beside the store, because a swap moves all that is inside.

    Where nothing can be written beside the store, as at the root of a volume or a bucket, no swap
    is possible either, and the lock lies inside.
    """
    beside = Lock(folder, folder.parent / f"{folder.name}{LOCK_SUFFIX}")
    inside = Lock(folder, folder / LOCK_SUFFIX)
    with ExitStack() as stack:
        try:
            lock = stack.enter_context((inside if folder.parent == folder else beside).held())
        except LockedError:
            raise
        except RunError:
            if not is_vacant(folder) and read_record(folder) is None:
                raise not_a_store(folder) from None
            lock = stack.enter_context(inside.held())
        if lock is beside and (folder / LOCK_SUFFIX).entries():
            with inside.held():  # a user with fewer rights may be at work
                pass
        yield lock


def not_a_store(folder: Place) -> StoreError:
    """The refusal to write where something else is."""
    return StoreError(
        f"{folder.shown} already exists and is not a distsig store, so it is left alone. Choose "
        "another path."
    )


def readable(folder: Place) -> Place:
    """Where a store can be read, even if a swap was killed."""
    if isinstance(folder, Remote):
        marked = retired(folder).is_file() and (staged(folder) / METADATA).is_file()
        return staged(folder) if marked else folder
    return retired(folder) if not folder.exists() and retired(folder).exists() else folder


def swap_in(folder: Place) -> None:
    """Put the staged replacement in a store's place."""
    if isinstance(folder, Remote):
        # Where deleting is forbidden, find that out while the old store is still whole.
        trial = folder / f".{uuid4().hex}.draft"
        trial.write(b"")
        trial.remove()
        retired(folder).write(b"")
        recover_swap(folder)
        return
    folder.move(retired(folder))
    try:
        staged(folder).move(folder)
    finally:
        recover_swap(folder)


def recover_swap(folder: Place) -> None:
    """Tidy up after `swap_in`, even one that was killed: undo it or see it through."""
    old, new = retired(folder), staged(folder)
    if not old.exists():
        return
    if old.is_file() != isinstance(folder, Remote) or (old.is_file() and old.read()):
        raise StoreError(f"{old.shown} is in the way, and distsig did not write it. Move it away.")
    if isinstance(new, Remote):
        if readable(folder) == new:
            _copy_in(new, folder)
        else:  # someone has deleted the staged store, so the marker leads nowhere
            old.remove()
    elif not folder.exists():
        old.move(folder)
    elif not new.exists():
        remove_store(old)


def _copy_in(new: Remote, folder: Place) -> None:
    try:
        remove_store(folder)
        Remote(f"{new}/{METADATA}").copy(folder / METADATA)  # first, as it says whose the rest is
        new.copy(folder)
        if content_digest(folder) != content_digest(new):
            raise RunError(f"The copy in {folder.shown} differs from {new.shown}.")
        retired(folder).remove()
        remove_store(new)
    except RunError as error:
        raise RunError(
            f"{error} distsig reads the new scenarios already, but the overwrite is not finished. "
            "Once that is put right, run the same again."
        ) from None
