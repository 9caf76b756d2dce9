"""What `--out` may replace."""

import re
import zipfile
from contextlib import suppress
from pathlib import Path

from sdrem.errors import InputError


def _is_fit(path: Path) -> bool:
    with suppress(Exception), zipfile.ZipFile(path) as archive, archive.open("header.json") as header:
        return header.read(40).startswith(b'{"format": "sdrem fit"')
    return False


def _is_report(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(20_000)
    return start.lower().startswith(b"<!doctype html") and b"an sdrem report</title>" in start


def _is_table(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(200)
        file.seek(max(0, path.stat().st_size - 20_000))
        parquet = start.startswith(b"PAR1") and b"sdrem links" in file.read()
    return parquet or bool(
        re.match(rb"(?:\xef\xbb\xbf)?source,(?:\w+,)?target,(?:\w+,)?probability,lower,upper", start)
    )


def _is_export(path: Path) -> bool:
    """A graph that Gephi has saved again may look like ours and hold a day's layout, so none is replaced unasked."""
    return False


_KINDS = {"export": _is_export, "fit": _is_fit, "report": _is_report, "table of links": _is_table}


def check_out(out: Path, kind: str, force: bool, *inputs: Path | None) -> None:
    """Refuse to replace an input or, without `force`, anything but an empty file or one of this `kind`."""
    from sdrem.machine.archive import check_writable

    check_writable(out)
    for given in filter(None, inputs):
        for path in (given, *given.parents):  # data.zip/links.csv is inside a file
            if path.is_file() and out.exists() and out.samefile(path):
                raise InputError(f"--out would overwrite {path}; choose another name")
    if not force and out.exists() and out.stat().st_size and not _KINDS[kind](out):
        what = f" and is not an sdrem {kind}" * (kind != "export")
        raise InputError(f"{out} exists{what}; choose another name, or give --force to replace it")
