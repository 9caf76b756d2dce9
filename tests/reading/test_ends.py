import pytest

import sdrem


def read(tmp_path, text, **options):
    (tmp_path / "edges.csv").write_text(text)
    return sdrem.read_network(tmp_path / "edges.csv", **options)


@pytest.mark.parametrize("header", ["edge_id,gene1,gene2", "study,gene_a,gene_b", "Link,buyer,seller"])
def test_a_leading_number_is_not_an_end(tmp_path, header):
    assert read(tmp_path, f"{header}\n1,10,20\n2,20,30\n3,30,10\n").ids == ("10", "20", "30")


def test_users_and_items_that_share_ids_are_not_merged_unasked(tmp_path):
    text = "user_id,movie_id,rating\n1,1,5\n1,2,3\n2,1,4\n3,2,1\n"
    with pytest.raises(sdrem.InputError, match="--bipartite"):
        read(tmp_path, text)
    assert read(tmp_path, text, bipartite=True).n_vertices == 5
    assert read(tmp_path, text, directed=False).n_vertices == 3
