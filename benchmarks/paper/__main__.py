"""Reproduce the paper's experiments. Finished cells are kept, so the same command resumes a run that was stopped."""

import argparse
import multiprocessing
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from sdrem.errors import InputError
from sdrem.machine.workers import cores, dask_client

from .experiments import EXPERIMENTS
from .profiles import PROFILES
from .reproduce import report, reproduce


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    parser.add_argument("profile", choices=PROFILES, help="quick only tries the machinery; full is the paper's")
    parser.add_argument("--only", nargs="+", choices=EXPERIMENTS, default=list(EXPERIMENTS), help="the experiments")
    parser.add_argument("--out", type=Path, default=Path("results"), help="the folder of results (default: results)")
    parser.add_argument("--jobs", type=int, help="how many cells to run at once (default: one for each core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run the cells on this Dask cluster")
    parser.add_argument("--report", action="store_true", help="run nothing; print the tables as they stand")
    options = parser.parse_args()
    profile, succeeded = PROFILES[options.profile], True
    if not options.report:
        os.environ.setdefault("OMP_NUM_THREADS", "1")  # for the workers, each of which has one core
        try:
            pool = ProcessPoolExecutor(cores(options.jobs), multiprocessing.get_context("spawn"))
            with pool, dask_client(options.scheduler) as client:
                succeeded = reproduce(profile, options.out, client.get_executor() if client else pool, options.only)
        except InputError as error:
            parser.error(str(error))
    print(report(profile, options.out, options.only))
    return 0 if succeeded else 1


if __name__ == "__main__":
    sys.exit(main())
