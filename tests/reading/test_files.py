import gzip
import zipfile

import pytest

from sdrem.errors import InputError
from sdrem.reading import limits, read_network


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"cannot read .*absent\.csv"):
        read_network(tmp_path / "absent.csv")


def test_a_member_of_a_zip_file_is_named_in_the_path(tmp_path):
    with zipfile.ZipFile(tmp_path / "data.zip", "w") as archive:
        archive.writestr("in/links.csv", "a,b\n")
        archive.writestr("ages.csv", "id,age\na,3\n")
    with pytest.raises(InputError, match=r"data\.zip/in/links\.csv"):
        read_network(tmp_path / "data.zip")
    network = read_network(tmp_path / "data.zip/in/links.csv", features=tmp_path / "data.zip/ages.csv")
    assert (network.ids, network.feature_names) == (("a", "b"), ("age",))


def test_sheets_are_found_by_name_and_read_as_shown(tmp_path):
    book, path = pytest.importorskip("openpyxl").Workbook(), tmp_path / "book.xlsx"
    book.active.append(["About this workbook"])
    for title, rows in {
        "Links": [["Contacts"], [], ["from", "to"], [7, 8.0]],
        "Ages": [["id", "age"], [8, 2.5]],
    }.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book["Links"]["A4"].number_format = "000"
    book.save(path)
    network = read_network(path, features=path / "Ages")
    assert (network.ids, network.features.toarray().tolist()) == (("007", "8"), [[0], [2.5]])
    with pytest.raises(InputError, match=r"no sheet 'Edges'.*'Links'"):
        read_network(path, sheet="Edges")


@pytest.mark.parametrize("limit", ["MOST_BYTES", "MOST_LINE_BYTES", "MOST_CELLS", "MOST_COLUMNS", "MOST_VERTICES"])
def test_each_limit_is_enforced(read, monkeypatch, limit):
    packed = gzip.compress(b"".join(b"a,%d%s\n" % (row, b",1" * 1200) for row in range(1200)), 9)
    monkeypatch.setattr(limits, limit, 2 * len(packed) if limit == "MOST_BYTES" else 1000)
    with pytest.raises(InputError, match="limit of"):
        read(packed, format="edges")
