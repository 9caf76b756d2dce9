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
from typing import Any, NamedTuple

from sdrem.errors import InputError, listed, shown
from sdrem.machine.memory import available
from sdrem.reading import limits
from sdrem.reading.notes import Fault, Notes

FilePath = str | os.PathLike[str]

ZIP_MARK = b"PK\x03\x04"
_STREAMS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d1AY&SY": bz2, rb"\xfd7zXZ\0": lzma}
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, OverflowError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_MOST_WRAPPINGS = 3
_UNMEASURED_BYTES = 2**27


class File(NamedTuple):
    """`part` is the member, sheet or table that the path names past the file itself, or "" for none."""

    name: str
    data: bytes
    part: str = ""


def open_file(path: FilePath) -> File:
    whole = Path(path)
    try:
        outer = next((parent for parent in whole.parents if parent.is_file()), whole)
        limits.check(outer.stat().st_size, "bytes")
        with open(outer, "rb") as stream:
            data = _read(stream)
        _check_log(outer)
    except Fault as error:
        raise InputError(f"{path}: {error}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}; check the path") from None
    return File(str(path), data, "" if outer == whole else whole.relative_to(outer).as_posix())


def _check_log(path: Path) -> None:
    """SQLite may keep a database's latest rows in a file beside it."""
    log = f"{path}-wal"
    if os.path.isfile(log) and os.path.getsize(log):
        hint = "close the program that has it open, or run PRAGMA wal_checkpoint(TRUNCATE) in it"
        raise Fault(f"some rows of this SQLite database are still in {shown(Path(log).name)}; {hint}")


def unpacked(file: File, notes: Notes) -> File:
    """Without any of its layers of compression."""
    try:
        for _ in range(_MOST_WRAPPINGS + 1):
            inner = _unwrapped(file, notes)
            if inner is None:
                return file
            file = inner
    except InputError:
        raise
    except _DAMAGE as error:
        raise Fault(f"cannot be unpacked ({shown(str(error))}); fetch it again, or unpack it yourself") from None
    raise Fault(f"is packed more than {_MOST_WRAPPINGS} times over; unpack it yourself")


def _unwrapped(file: File, notes: Notes) -> File | None:
    """What is inside one layer of compression, or None if there is no such layer."""
    for mark, module in _STREAMS.items():
        if re.match(mark, file.data):
            with module.open(io.BytesIO(file.data)) as stream:
                return File(re.sub(r"(?i)\.(gz|bz2|xz)$", "", file.name), _read(stream, measure=True), file.part)
    if file.data.startswith(ZIP_MARK):
        return _unzipped(file, notes)
    if file.data[257:263] in (b"ustar\0", b"ustar ") and b"\0" in file.data[:257]:
        raise Fault("this is a tar archive; extract it, and name the file in it that you want")
    return None


def _unzipped(file: File, notes: Notes) -> File | None:
    """Workbooks and .npz files are zip files that their own readers open."""
    with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
        members = archive.namelist()
        if "[Content_Types].xml" in members or all(member.endswith(".npy") for member in members):
            limits.check(sum(member.file_size for member in archive.infolist()), "bytes")
            return None
        name = _member(file, members, notes)
        limits.check(archive.getinfo(name).file_size, "bytes")
        with archive.open(name) as stream:
            return File(name, _read(stream))


def _member(file: File, members: list[str], notes: Notes) -> str:
    if "content.xml" in members and "mimetype" in members:
        raise Fault("OpenDocument files cannot be read; save the sheet as .xlsx or CSV")
    members = [name for name in members if not name.endswith("/") and not PurePosixPath(name).name.startswith(".")]
    if not members:
        raise Fault("the zip file is empty; check the path")
    if file.part and file.part not in members:
        raise Fault(f"the zip file has no member {shown(file.part)}; choose from {listed(members)}")
    if file.part:
        return file.part
    if len(members) > 1:
        example = shown(f"{Path(file.name).name}/{members[0]}")
        raise Fault(f"the zip file holds {listed(members)}; add the one you want to the path, as in {example}")
    notes.add(f"read its only member, {shown(members[0])}")
    return members[0]


def _read(stream: Any, measure: bool = False) -> bytes:
    """Read to the end. With `measure`, a long stream is first run through unkept, so that refusing it is cheap."""
    most = min(limits.MOST_BYTES, max(available() / 2, 2**24))
    kept = io.BytesIO()
    size = 0
    while block := stream.read(2**22):
        size += len(block)
        if size > most:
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
