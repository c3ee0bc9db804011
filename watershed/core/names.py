"""Names as a search compares them, and as a database can hold them."""

import unicodedata


def normalise_name(text: str) -> str:
    """Return text in lower case, with no accents and single spaces."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return " ".join("".join(c for c in letters if not unicodedata.combining(c)).split())


def storable(text: str) -> bool:
    """Say whether a database could hold this text: one that cannot is nothing's name."""
    return "\0" not in text and (text.isascii() or text.encode(errors="replace").decode() == text)
