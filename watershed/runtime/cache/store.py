"""What the two stores of answers have in common.

An entry is one question's latest answer, stamped with the version of the network that gave it.
It is served only to a caller who names that stamp, so it cannot be stale; and a new answer takes
the old one's place and its rank, so what was popular stays so.

Ranks follow "least frequently used, with dynamic ageing". A new entry starts one above the floor,
each request lifts it by one, the lowest is evicted first, and the floor rises to the rank of what
was evicted. A sweep of one-off questions therefore only evicts its own kind.
"""

from enum import Enum
from typing import Protocol

MAX_LEAD = 1000  # How far above the floor a rank can get, so that past fame fades.
CLAIM_SECONDS = 10  # How long a crowd waits for one caller, who may have died.
ENTRY_OVERHEAD = 256  # Bytes of bookkeeping, counted so that tiny answers are bounded too.
LARGEST_SHARE = 8  # No answer may take more than an eighth of the cache.


class Miss(Enum):
    CLAIMED = "the caller is to compute the answer, and then `put` it or `release` the claim"
    BUSY = "another caller is computing it"


class StoreError(Exception):
    """The store cannot be used just now."""


class Store(Protocol):
    def get(self, key: str, stamp: str) -> bytes | Miss: ...

    def put(self, key: str, stamp: str, answer: bytes) -> None: ...

    def release(self, key: str, stamp: str) -> None: ...

    def most_asked(self, prefix: str, count: int) -> list[str]:
        """Return the keys that start with `prefix`, highest rank first."""

    def size(self) -> int:
        """Return the bytes held."""
