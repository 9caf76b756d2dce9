"""The network of the saved files, and the questions whose answers were saved with them. Never change either."""

from itertools import combinations

import sdrem

LINKS = [*combinations("abcde", 2), *combinations("fghij", 2), ("e", "f"), ("j", "k")]
FEATURES = {name: ["chess" if name < "f" else "rowing"] for name in "abcdfghi"}
CLUB = sdrem.Network.from_edges(LINKS[1:], features=FEATURES, unobserved=[("a", "k")])
PAIRS = [("a", "b"), ("k", "a"), ("c", "h"), ("e", "f")]


def answers(posterior):
    grown = posterior.with_nodes(["z"], features={"z": ["chess"]}, links=[("z", "c")])
    tables = {
        "pairs": posterior.predict_table(PAIRS),
        "exact": posterior.predict_table(PAIRS, method="exact", level=0.5),
        "top": posterior.top_links(3),
        "from k": posterior.top_links(2, "k"),
        "surprising": posterior.surprising_links(2),
        "assignments": posterior.assignments(),
        "newcomer": grown.predict_table([("z", "a"), ("z", "g")]),
    }
    return {name: table.to_numpy().ravel().tolist() for name, table in tables.items()}
