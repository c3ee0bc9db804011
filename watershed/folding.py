"""Names as a search compares them."""

import unicodedata


def fold(text: str) -> str:
    """Return text in lower case, with no accents and single spaces."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return " ".join("".join(c for c in letters if not unicodedata.combining(c)).split())
