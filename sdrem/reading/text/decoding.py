"""From bytes to text: UTF-8 whose lines end in a line feed."""

import codecs
import re

import numpy as np

from sdrem.errors import shown
from sdrem.reading.layout import Layout
from sdrem.reading.notes import Fault, Notes

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32",
    codecs.BOM_UTF32_BE: "UTF-32",
    codecs.BOM_UTF16_LE: "UTF-16",
    codecs.BOM_UTF16_BE: "UTF-16",
    codecs.BOM_UTF8: "UTF-8",
}
_SAMPLE_BYTES = 2**16
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
# What other code pages look like when read as Windows-1252: runs of accents, or signs that touch a letter.
_GARBLED = re.compile(r"[^\0-\x7f]{4}|[A-Za-z][\u201a\u201e\u0192†‡ˆ‰\u2039\u203a˜¢-¦¨¬¯±³¶\xb8¹¼-¾×÷ŽŸ]")  # noqa: RUF001
_QUOTED_OR_RETURN = re.compile(rb'(?<![^,;\t| \r\n])("(?:[^"]++|"")*+")(?![^,;\t| \r\n])|\r\n?')


def plain_text(data: bytes, layout: Layout, notes: Notes, quoting: bool = False) -> bytes:
    """The file's text, ending in a line feed. With `quoting`, a carriage return in a quoted cell is kept."""
    data = _as_utf8(data, layout, notes)
    if codecs.BOM_UTF8[:1] in data:  # one byte is found far more quickly than three
        data = data.replace(codecs.BOM_UTF8, b"")
    if b"\0" in data:
        hint = f"save it as CSV without one, or give {layout.flag('encoding')}"
        line = data.count(b"\n", 0, data.index(0)) + 1
        raise Fault(f"holds a zero byte, so it is not text or any known format; {hint}", line)
    if quoting and _may_quote_a_return(data):
        data = _QUOTED_OR_RETURN.sub(lambda match: match[1] or b"\n", data)
    elif b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    # DOS programs end a file with Ctrl-Z.
    data = data.removesuffix(b"\x1a")
    return data if data.endswith(b"\n") else data + b"\n"


def _may_quote_a_return(data: bytes) -> bool:
    """Whether a carriage return follows an odd number of quotes. This spares most files a slow scan."""
    if b"\r" not in data or b'"' not in data:
        return False
    codes = np.frombuffer(data, np.uint8)
    return bool(np.bitwise_xor.accumulate(codes == ord('"'))[codes == ord("\r")].any())


def opening(data: bytes) -> str:
    """The first lines, decoded well enough to recognise a format by."""
    text = data[:_SAMPLE_BYTES].decode(_marked(data) or "UTF-8", "replace")
    return text.removeprefix("\ufeff").replace("\r", "\n")


def _as_utf8(data: bytes, layout: Layout, notes: Notes) -> bytes:
    encoding = layout.encoding or _marked(data)
    if encoding is None and data.isascii():
        return data
    try:
        text = data.decode(encoding or "UTF-8").encode()
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if layout.encoding is None and encoding in (None, "UTF-8"):
            return _western(data, layout, error.start, line, notes)
        raise Fault(f"not {encoding} text; name the right one with {layout.flag('encoding')}", line) from None
    except (LookupError, ValueError):
        raise Fault(f"cannot decode it as {encoding!r}; name an encoding such as utf-8 or cp1252") from None
    if layout.encoding is None and encoding not in (None, "UTF-8"):
        notes.add(f"decoded as {encoding}", layout.flag("encoding"))
    return text


def _marked(data: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of UTF-16 without one."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = (data[start:_SAMPLE_BYTES:2].count(0) for start in (0, 1))
    if max(even, odd) > 4 * min(even, odd) + min(len(data), _SAMPLE_BYTES) // 20:
        return "UTF-16-BE" if even > odd else "UTF-16-LE"
    return None


def _western(data: bytes, layout: Layout, start: int, line: int, notes: Notes) -> bytes:
    """Windows-1252 for what is not UTF-8, if that gives likely words. A note shows one, as no file says."""
    hint = f"name its encoding with {layout.flag('encoding')}, such as cp1250, cp1251, mac-roman, shift-jis or gbk"
    valid = data.decode(errors="ignore")
    strays = len(data) - len(valid.encode())
    letters = len(valid) - len(valid.encode("ascii", "ignore"))
    if 0 < letters <= strays:
        raise Fault(f"not UTF-8, though other lines are; save the file in one encoding, or {hint}", line)
    text = data.decode(errors="surrogateescape").translate(_WINDOWS)
    start = len(data[:start].decode())
    if "\ufffd" in text or (not letters and _GARBLED.search(text, max(0, start - 1), start + _SAMPLE_BYTES)):
        raise Fault(f"not UTF-8 or Windows-1252; {hint}", line)
    example = text[max(start - 10, text.rfind("\n", 0, start) + 1) : start + 10].splitlines()[0]
    what = f"stray bytes among UTF-8 ({strays:,})" if letters else "not UTF-8, so"
    notes.doubt(f"{what} decoded as Windows-1252: line {line} has {shown(example)}", layout.flag("encoding"))
    return text.encode()
