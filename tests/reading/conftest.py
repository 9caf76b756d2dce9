import pytest

from sdrem.reading import read_network


@pytest.fixture
def read(tmp_path):
    """Write each text to a file, and read the network."""

    def write_and_read(edges, **options):
        options["edges"] = edges
        for name in {"edges", "nodes", "features"} & set(options):
            contents, options[name] = options[name], tmp_path / f"{name}.csv"
            options[name].write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return read_network(**options)

    return write_and_read
