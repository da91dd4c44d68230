"""What a worker is asked before its results are trusted."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass
from uuid import uuid4

from distsig.core.build import processor, versions
from distsig.core.places import Local, Place
from distsig.errors import DistsigError


@dataclass(frozen=True)
class Need:
    """Something that workers must see as the driver does. They write beside it if `writes`."""

    place: Place
    writes: bool = False

    def fault(self) -> str | None:
        """What stops this process from using the place."""
        folder = self.place.parent
        try:
            if not self.place.exists():
                advice = "mount it at that path" if isinstance(folder, Local) else "have its keys"
                return f"cannot see {self.place.shown}. Every worker must {advice}."
            if self.writes:
                trial = folder / f".{uuid4().hex}.draft"
                trial.write(b"")
                trial.remove()
        except DistsigError as error:
            return f"cannot use the storage. {error}"
        return None


async def probe(needs: Sequence[Need]) -> tuple[dict[str, str], list[str]]:
    """A process's versions and type of processor, and what it lacks.

    The worker goes on answering meanwhile.
    """

    def look() -> tuple[dict[str, str], list[str]]:
        found = versions() | {"processor": processor()}
        return found, [fault for need in needs if (fault := need.fault())]

    return await asyncio.to_thread(look)
