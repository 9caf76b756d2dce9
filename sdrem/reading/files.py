"""From a path to bytes: open a user's file, and unpack it."""

import bz2
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import Any

from sdrem.errors import InputError
from sdrem.memory import available
from sdrem.tables.notes import Fault, Note, Noting, listed, shown

from . import limits

FilePath = str | os.PathLike[str]

ZIP_MARK = b"PK\x03\x04"
_STREAMS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d1AY&SY": bz2, rb"\xfd7zXZ\0": lzma}
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, OverflowError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_MOST_WRAPPINGS = 3
_UNMEASURED_BYTES = 2**27


def open_file(path: FilePath) -> tuple[bytes, str]:
    """A file's bytes. A path that goes on past a zip file or a workbook also gives the name of a member or a sheet."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected a file's path or a frame, not {type(path).__name__}; Network.from_edges takes data")
    whole = Path(path)
    try:
        outer = next((parent for parent in whole.parents if parent.is_file()), whole)
        limits.check(outer.stat().st_size, "bytes")
        with open(outer, "rb") as stream:
            return _read(stream), "" if outer == whole else whole.relative_to(outer).as_posix()
    except Fault as error:
        raise InputError(f"{path}: {error}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}; check the path") from None


def unpacked(name: str, data: bytes, inner: str) -> Noting[tuple[str, bytes, str]]:
    """Take off each layer of compression. Returns the name of what is inside, its bytes, and any sheet."""
    try:
        for _ in range(_MOST_WRAPPINGS + 1):
            if module := next((module for mark, module in _STREAMS.items() if re.match(mark, data)), None):
                with module.open(io.BytesIO(data)) as stream:
                    name, data = re.sub(r"(?i)\.(gz|bz2|xz)$", "", name), _read(stream, measure=True)
            elif data.startswith(ZIP_MARK):
                with zipfile.ZipFile(io.BytesIO(data)) as archive:
                    members = archive.namelist()
                    if "[Content_Types].xml" in members or all(member.endswith(".npy") for member in members):
                        # Workbooks and .npz files are zip files that their own readers open.
                        limits.check(sum(member.file_size for member in archive.infolist()), "bytes")
                        return name, data, inner
                    name = yield from _member(Path(name).name, members, inner)
                    limits.check(archive.getinfo(name).file_size, "bytes")
                    with archive.open(name) as stream:
                        data, inner = _read(stream), ""
            elif data[257:263] in (b"ustar\0", b"ustar ") and b"\0" in data[:257]:
                raise Fault("this is a tar archive; extract it, and name the file in it that you want")
            elif inner:
                raise Fault(f"the file is no zip file or workbook, so it has no part {shown(inner)}; check the path")
            else:
                return name, data, ""
    except InputError:
        raise
    except _DAMAGE as error:
        raise Fault(f"cannot be unpacked ({shown(str(error))}); fetch it again, or unpack it yourself") from None
    raise Fault(f"is packed more than {_MOST_WRAPPINGS} times over; unpack it yourself")


def _member(archive: str, names: list[str], wanted: str) -> Noting[str]:
    if "content.xml" in names and "mimetype" in names:
        raise Fault("OpenDocument files cannot be read; save the sheet as .xlsx or CSV")
    if not (names := [name for name in names if name[-1:] != "/" and PurePosixPath(name).name[:1] != "."]):
        raise Fault("the zip file is empty; check the path")
    if wanted and wanted not in names:
        raise Fault(f"the zip file has no member {shown(wanted)}; choose from {listed(names)}")
    if not wanted and len(names) > 1:
        example = shown(f"{archive}/{names[0]}")
        raise Fault(f"the zip file holds {listed(names)}; add the one you want to the path, as in {example}")
    if not wanted:
        yield Note(f"read its only member, {shown(names[0])}")
    return wanted or names[0]


def _read(stream: Any, measure: bool = False) -> bytes:
    """Read to the end. With `measure`, a long stream is first run through unkept, so that refusing it is cheap."""
    kept, size, most = io.BytesIO(), 0, min(limits.MOST_BYTES, max(available() / 2, 2**24))
    while block := stream.read(2**22):
        if (size := size + len(block)) > most:
            break
        if not measure or size <= _UNMEASURED_BYTES:
            kept.write(block)
    if kept.tell() == size:
        return kept.getvalue()
    limits.check(size, "bytes")
    if size > most:
        raise Fault(f"it holds over {size:,} bytes, which are more than memory is free for; take a part of it")
    stream.seek(0)
    return _read(stream)
