"""Works out how a text file is encoded."""

import codecs
import re
from pathlib import Path
from typing import TextIO

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp874"),
    *("cp932", "gb18030", "cp949", "cp950"),
]


def unicode_encoding(head: bytes) -> str | None:
    """Return the encoding that a byte-order mark, or the zeros of UTF-16, give away."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 5 and min(even, odd) < len(head) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def detect_encoding(path: Path) -> str:
    with path.open("rb") as file:
        if encoding := unicode_encoding(file.read(4096)):
            return encoding
        file.seek(0)
        decoder = codecs.getincrementaldecoder("utf-8")()
        last = b""
        try:
            while block := file.read(1 << 20):
                last = block
                decoder.decode(block)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            # A few stray bytes do not make UTF-8 something else.
            text = last.decode("utf-8", "replace")
            strays = text.count("\ufffd")
            if len(re.findall(r"[^\x00-\x7f]", text)) < 3 * strays:
                return legacy_encoding(last)
    return "utf-8"


def open_text(path: Path, encoding: str) -> TextIO:
    errors = "replace" if encoding.startswith("utf-8") else "strict"
    return path.open(encoding=encoding, errors=errors, newline="")


def legacy_encoding(sample: bytes) -> str:
    """Guess the code page of text that is not UTF-8.

    Lone accented letters are too little to guess from, and are read as Windows-1252. Only runs
    of high bytes, the sign of another script, are put to a detector.
    """
    high = len(re.findall(rb"[\x80-\xff]", sample))
    if 2 * sum(map(len, re.findall(rb"[\x80-\xff]{3,}", sample))) > high:
        from charset_normalizer import from_bytes

        words = b" ".join(re.findall(rb"[^,;\t\r\n]*[\x80-\xff][^,;\t\r\n]*", sample[:200_000]))
        if best := from_bytes(words, cp_isolation=_CODE_PAGES).best():
            return best.encoding
    return "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", sample) else "cp1252"
