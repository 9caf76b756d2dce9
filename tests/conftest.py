import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    """The folder of public networks."""
    folder = os.environ.get("SDREM_TEST_DATA")
    if not folder:
        pytest.skip("set SDREM_TEST_DATA to the folder of public networks")
    return Path(folder)
