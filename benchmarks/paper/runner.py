"""Run cells, and keep each one as soon as it has finished."""

import hashlib
import json
import sys
from collections.abc import Iterable
from concurrent.futures import Executor, as_completed
from pathlib import Path
from typing import Any

import sdrem

from . import networks
from .cells import Cell, measure


class Store:
    """A folder with one small JSON file for each finished result."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        folder.mkdir(parents=True, exist_ok=True)

    def get(self, name: str) -> Any:
        """The result of that name, or None."""
        path = self.folder / f"{name}.json"
        return json.loads(path.read_text()) if path.exists() else None

    def put(self, name: str, result: Any) -> None:
        """A run that is killed leaves the whole file or none."""
        unfinished = self.folder / f"{name}.part"
        unfinished.write_text(json.dumps(result))
        unfinished.replace(self.folder / f"{name}.json")


def warn_if_outdated(store: Store) -> None:
    """A cell's name does not cover the library's defaults, so results of different code could mix unnoticed."""
    sources = sorted(Path(sdrem.__file__).parent.rglob("*.py"))
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    if store.get("source") is None:
        store.put("source", digest)
    elif store.get("source") != digest:
        print(f"sdrem has changed since {store.folder} was begun; delete it to run every cell again.", file=sys.stderr)


def run(cells: Iterable[Cell], store: Store, executor: Executor) -> dict[Cell, BaseException]:
    """Run, in order, the cells that the store lacks. One that fails does not stop the rest; its error is returned."""
    waiting = [cell for cell in dict.fromkeys(cells) if store.get(cell.name) is None]
    futures = {executor.submit(measure, networks.load(cell.network), cell): cell for cell in waiting}
    failures = {}
    try:
        for done, future in enumerate(as_completed(futures), 1):
            cell = futures[future]
            if error := future.exception():
                failures[cell] = error
            else:
                store.put(cell.name, future.result())
            print(f"{done}/{len(waiting)} {cell.name}", f"FAILED: {error!r}" if error else "", file=sys.stderr)
    finally:
        for future in futures:
            future.cancel()
    return failures
