"""Replacing a store so that, at whatever moment that is killed, the old or the new one opens.

A disk renames the old store away and the new one in. Object storage cannot rename, so a marker
sends readers to the staged store until it has been copied.
"""

from distsig.core.places import Place, Remote
from distsig.cube.store_format import remove_store


def staged(folder: Place) -> Place:
    """Where a store's replacement is built."""
    return folder.parent / f"{folder.name}.distsig-new"


def retired(folder: Place) -> Place:
    """Exists only during a swap: on a disk the old store, on object storage the marker."""
    return folder.parent / f"{folder.name}.distsig-old"


def readable(folder: Place) -> Place:
    """Where a store can be read, even if a swap was killed."""
    if isinstance(folder, Remote):
        return staged(folder) if retired(folder).is_file() else folder
    return retired(folder) if not folder.exists() and retired(folder).exists() else folder


def swap_in(folder: Place) -> None:
    """Put the staged replacement in a store's place."""
    if isinstance(folder, Remote):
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
    if isinstance(new, Remote):
        remove_store(folder)
        new.copy(folder)
        old.remove()
        remove_store(new)
    elif not folder.exists():
        old.move(folder)
    elif not new.exists():
        old.remove()
