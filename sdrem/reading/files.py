"""Open a user's file, unpack it, and keep a record of what is guessed about it."""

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

import attrs

from sdrem.errors import InputError
from sdrem.reading import limits
from sdrem.reading.layout import Layout

FilePath = str | os.PathLike[str]

ZIP_MARK = b"PK\x03\x04"
_STREAMS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d1AY&SY": bz2, rb"\xfd7zXZ\0": lzma}
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, OverflowError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_MOST_WRAPPINGS = 3
_UNMEASURED_BYTES = 2**27


@attrs.define(eq=False)
class File:
    """`role` is what the file holds: links, pairs, nodes or features."""

    name: str
    role: str
    layout: Layout
    data: bytes = b""
    notes: list[str] = attrs.field(factory=list)

    def flag(self, option: str, value: str = "") -> str:
        """How the command line sets an option for this file."""
        if self.role != "links":
            return f"--{self.role}-option {option}={value or '...'}"
        if option == "header":
            return "--header" if value == "yes" else "--no-header"
        return f"--{option} {value}".strip()

    def note(self, guess: str, option: str = "", value: str = "") -> None:
        override = f" (override: {self.flag(option, value)})" if option else ""
        sentence = f"{Path(self.name).name}: {guess}{override}."
        if sentence not in self.notes:
            self.notes.append(sentence)

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(f"{self.name}{'' if line is None else f', line {line}'}: {message}")


def shown(text: str) -> str:
    """The user's text in a message: quoted, short, and with control characters escaped."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(texts: list[str]) -> str:
    return ", ".join(map(shown, texts[:8])) + (f" and {len(texts) - 8:,} more" if len(texts) > 8 else "")


def open_file(path: FilePath, role: str, layout: Layout) -> File:
    """Read and unpack a file. A path that goes on past a zip file or a workbook names a member or a sheet."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected a file's path, not {type(path).__name__}; Network.from_edges takes data")
    file, whole = File(os.fspath(path), role, layout), Path(path)
    try:
        outer = next((parent for parent in whole.parents if parent.is_file()), whole)
        if outer.stat().st_size > limits.MOST_BYTES:
            raise _too_large(file)
        with open(outer, "rb") as stream:
            file.data = _read(file, stream, measure=False)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}; check the path") from None
    inner = "" if outer == whole else whole.relative_to(outer).as_posix()
    try:
        inner = _unwrap(file, inner)
    except InputError:
        raise
    except _DAMAGE as error:
        raise file.error(f"cannot be unpacked ({shown(str(error))}); fetch it again, or unpack it yourself") from None
    if inner and not file.data.startswith(ZIP_MARK):
        raise file.error(f"{outer} is no zip file or workbook, so it has no part {shown(inner)}; check the path")
    if inner:
        file.layout = attrs.evolve(layout, sheet=inner)
    return file


def _unwrap(file: File, inner: str) -> str:
    """Take off each layer of compression. Return `inner` unless it has served to choose a member."""
    for _ in range(_MOST_WRAPPINGS + 1):
        if module := next((module for mark, module in _STREAMS.items() if re.match(mark, file.data)), None):
            with module.open(io.BytesIO(file.data)) as stream:
                file.data = _read(file, stream, measure=True)
        elif file.data.startswith(ZIP_MARK):
            with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
                names = archive.namelist()
                if "[Content_Types].xml" in names or all(name.endswith(".npy") for name in names):
                    # Workbooks and .npz files are zip files that their own readers open.
                    if sum(member.file_size for member in archive.infolist()) > limits.MOST_BYTES:
                        raise _too_large(file)
                    return inner
                member = _member(file, names, inner)
                if archive.getinfo(member).file_size > limits.MOST_BYTES:
                    raise _too_large(file)
                with archive.open(member) as stream:
                    file.data, inner = _read(file, stream, measure=False), ""
        elif file.data[257:263] in (b"ustar\0", b"ustar ") and b"\0" in file.data[:257]:
            raise file.error("this is a tar archive; extract it, and name the file in it that you want")
        else:
            return inner
    raise file.error(f"is packed more than {_MOST_WRAPPINGS} times over; unpack it yourself")


def _member(file: File, names: list[str], wanted: str) -> str:
    if "content.xml" in names and "mimetype" in names:
        raise file.error("OpenDocument files cannot be read; save the sheet as .xlsx or CSV")
    names = [name for name in names if not name.endswith("/") and not PurePosixPath(name).name.startswith(".")]
    if wanted:
        if wanted not in names:
            raise file.error(f"the zip file has no member {shown(wanted)}; choose from {listed(names)}")
        return wanted
    if not names:
        raise file.error("the zip file is empty; check the path")
    if len(names) > 1:
        example = shown(f"{Path(file.name).name}/{names[0]}")
        raise file.error(f"the zip file holds {listed(names)}; add the one you want to the path, as in {example}")
    file.note(f"read its only member, {shown(names[0])}")
    return names[0]


def _read(file: File, stream: Any, *, measure: bool) -> bytes:
    """Read to the end. With `measure`, a long stream is first run through unkept, so that refusing it is cheap."""
    kept, size = io.BytesIO(), 0
    while block := stream.read(2**22):
        size += len(block)
        if size > limits.MOST_BYTES:
            raise _too_large(file)
        if not measure or size <= _UNMEASURED_BYTES:
            kept.write(block)
    if kept.tell() < size:
        stream.seek(0)
        return _read(file, stream, measure=False)
    return kept.getvalue()


def _too_large(file: File) -> InputError:
    return file.error(f"holds more than the limit of {limits.MOST_BYTES:,} bytes; use a part of the network")
