"""Fetch upstream files into a cache folder."""

import hashlib
import os
from pathlib import Path

from sdrem.datasets.originals import ORIGINALS
from sdrem.errors import InputError

Cache = str | os.PathLike[str] | None
TIMEOUT_SECONDS = 30


def fetch(file: str, cache: Cache) -> bytes:
    """The contents of an upstream file, downloaded unless the cache holds a copy with the right checksum."""
    import pooch

    url, sha256 = ORIGINALS[file]
    folder = Path(cache or os.environ.get("SDREM_CACHE") or pooch.os_cache("sdrem")).expanduser()
    mismatch = InputError(
        f"{file} from {url} does not match its SHA-256 checksum, so it is not used; "
        f"try again, or put a good copy in {folder}"
    )
    try:
        downloader = pooch.HTTPDownloader(timeout=TIMEOUT_SECONDS)
        path = pooch.retrieve(url, f"sha256:{sha256}", fname=file, path=folder, downloader=downloader)
        contents = Path(path).read_bytes()
    except OSError as error:
        raise InputError(
            f"could not download {url} into {folder} ({error}); check the connection, "
            "put the file there yourself, or set SDREM_CACHE to another folder"
        ) from error
    except ValueError as error:
        raise mismatch from error
    # Some files are pickles, so check the very bytes that are parsed, not only the file they came from.
    if hashlib.sha256(contents).hexdigest() != sha256:
        raise mismatch
    return contents
