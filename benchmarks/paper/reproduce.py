"""Run a profile's experiments and write their tables."""

import sys
from collections.abc import Iterable
from concurrent.futures import Executor, ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path

from . import pictures
from .cells import NEURAL
from .experiments import EXPERIMENTS, sdrem
from .profiles import Profile
from .runner import Store, run, warn_if_outdated


def reproduce(profile: Profile, folder: Path, executor: Executor, only: Iterable[str] = EXPERIMENTS) -> bool:
    """Run what `folder` lacks, one replicate after another. Returns whether every cell that was tried succeeded."""
    store, tables = Store(folder), [table for name in only for table in EXPERIMENTS[name](profile)]
    warn_if_outdated(store)
    cells = sorted((cell for table in tables for cell in table.cells()), key=lambda cell: cell.seed)
    if any(cell.method in NEURAL for cell in cells) and find_spec("torch_geometric") is None:
        print("GCN and VGAE are left out; they need sdrem's bench extra.", file=sys.stderr)
        cells = [cell for cell in cells if cell.method not in NEURAL]
    failures = run((cell for cell in cells if cell.method != "timing"), store, executor)
    with ThreadPoolExecutor(1) as alone:
        failures |= run((cell for cell in cells if cell.method == "timing"), store, alone)
    if "structure" in only:
        network = next((name for name in profile.networks if name.startswith("citeseer")), profile.networks[0])
        print("Drew", pictures.draw(sdrem(profile, network, layers=3), folder), file=sys.stderr)
    return not failures


def report(profile: Profile, folder: Path, only: Iterable[str] = EXPERIMENTS) -> str:
    """The tables, in Markdown, from the cells that have finished."""
    store, parts = Store(folder), []
    for name in only:
        parts += [f"## {name}", *(table.markdown(store) for table in EXPERIMENTS[name](profile))]
    return "\n\n".join(parts)
