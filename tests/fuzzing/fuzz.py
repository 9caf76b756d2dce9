"""Coverage-guided fuzzing of the parsers and of the loader of fits, with atheris. `make fuzz` runs it.

It stops at the first input that crashes, takes over 20 seconds or needs over 2 GB, and writes it to build/fuzz.
Put that input in test_finds.py.
"""

import sys
import warnings
from pathlib import Path

import atheris

import sdrem.machine.memory

with atheris.instrument_imports(include=["sdrem.reading", "sdrem.network", "sdrem.machine.archive"]):
    from tests.fuzzing.targets import attempt, seeds

if __name__ == "__main__":
    warnings.simplefilter("error", RuntimeWarning)
    sdrem.machine.memory.available = lambda: 2e8
    (corpus := Path("build/fuzz/corpus")).mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds()):
        (corpus / f"seed-{number}").write_bytes(seed)
    limits = ["-rss_limit_mb=2000", "-timeout=20", "-max_len=8000", "-artifact_prefix=build/fuzz/"]
    atheris.Setup([sys.argv[0], *limits, *sys.argv[1:], str(corpus)], attempt)
    atheris.Fuzz()
