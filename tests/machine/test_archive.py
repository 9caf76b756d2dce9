import ast
import io
import threading
import zipfile

import numpy as np
import pytest

from sdrem.errors import InputError
from sdrem.machine import archive

HEADER = {"format": "example", "format_version": 1}
ARRAYS = {
    "scalar": np.array(2.5),
    "empty": np.zeros((0, 3), np.int32),
    "by columns": np.asfortranarray(np.arange(6).reshape(2, 3)),
    "text": np.array(["a", "bcd"]),
    "several chunks": np.arange(100_001.0),
}


def read(path):
    return archive.read(path, "example", 1, lambda header, arrays: arrays)


@pytest.mark.parametrize("compress", [True, False])
def test_arrays_come_back_as_they_were(compress, tmp_path):
    archive.write(tmp_path / "file", HEADER, ARRAYS, compress)
    arrays = read(tmp_path / "file")
    for name, array in ARRAYS.items():
        np.testing.assert_array_equal(arrays[name], array, strict=True)
        assert arrays[name].flags.writeable and arrays[name].flags.aligned


def test_headers_are_parsed_by_the_calling_thread_alone(tmp_path, monkeypatch):
    threads, parse = set(), ast.literal_eval

    def watched(text):
        threads.add(threading.get_ident())
        return parse(text)

    archive.write(tmp_path / "file", HEADER, ARRAYS)
    monkeypatch.setattr(ast, "literal_eval", watched)
    read(tmp_path / "file")
    assert threads == {threading.get_ident()}


def test_an_array_of_objects_is_refused(tmp_path):
    archive.write(tmp_path / "file", HEADER, {})
    objects = io.BytesIO()
    np.save(objects, np.array([{}]), allow_pickle=True)
    with zipfile.ZipFile(tmp_path / "file", "a") as file:
        file.writestr("objects.npy", objects.getvalue())
    with pytest.raises(InputError, match="pickled objects"):
        read(tmp_path / "file")
