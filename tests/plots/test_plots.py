import io
import warnings

import matplotlib as mpl
import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.spatial.distance import pdist

import sdrem
from sdrem import blocks, plots
from sdrem.evaluation import metrics, split
from sdrem.evaluation.splits import HeldOut
from sdrem.plots.held_out import _found
from sdrem.plots.lettering import lettering
from tests.fits import SHORT, planted_fit
from tests.planted import planted

pytestmark = pytest.mark.slow


def blank():
    return Figure().add_subplot()


def image(ax):
    return ax.images[0].get_array()


def test_heat_maps_hold_the_posteriors_numbers_in_one_order():
    posterior, _ = planted_fit()
    shares = posterior.memberships().to_numpy()
    order = np.lexsort((-shares.max(axis=1), shares.argmax(axis=1)))
    assert np.allclose(image(plots.memberships(posterior, 1, ax=blank())), posterior.memberships(1).to_numpy()[order])
    assert np.allclose(image(plots.latent_counts(posterior, ax=blank())).sum(axis=1), 1)
    weights, links = posterior.influence_matrix().toarray(), posterior.network.adjacency().toarray() + np.eye(60)
    assert np.allclose(image(plots.influence(posterior, ax=blank())), weights[np.ix_(order, order)])
    assert np.allclose(image(plots.adjacency(posterior, ax=blank())), links[np.ix_(order, order)])
    assert np.allclose(
        image(plots.compatibility(posterior, ax=blank()))[:2, :2], posterior.compatibility().iloc[:2, :2]
    )


def test_small_separate_components_share_one_column_of_memberships():
    graph = nx.disjoint_union_all([nx.planted_partition_graph(2, 60, 0.3, 0.01, seed=0), *[nx.complete_graph(3)] * 8])
    posterior = sdrem.fit(sdrem.Network.from_networkx(graph), sampling=False, grouping=True)
    assert len(posterior.communities()) > 3
    assert plots.memberships(posterior, ax=Figure().subplots()).images[0].get_array().shape[1] == 3


def test_a_large_network_is_pooled_and_laid_out_without_overlap():
    network = planted(groups=8, size=80, inside=0.1, outside=0.002)[0]
    posterior = sdrem.fit(network, communities=70, layers=1, chains=1, warmup=2, draws=2, jobs=1)
    links = image(plots.adjacency(posterior, ax=blank()))
    assert len(links) <= 160 and links.sum() == 2 * network.n_links + 640
    shares = image(plots.memberships(posterior, ax=blank()))
    assert len(shares) <= 300 and np.allclose(shares.sum(axis=1), 1)
    places = plots.network(posterior, ax=blank()).collections[1].get_offsets()
    assert len(places) == 640 and pdist(places).min() > 1.5


def test_the_layout_is_seeded_and_colours_follow_communities():
    posterior, _ = planted_fit()
    first, again, other = (plots.network(posterior, seed=seed, ax=blank()).collections[1] for seed in (0, 0, 1))
    assert np.array_equal(first.get_offsets(), again.get_offsets())
    assert not np.array_equal(first.get_offsets(), other.get_offsets())
    main, colours = posterior.memberships().idxmax(axis=1), list(map(tuple, first.get_facecolor()))
    assert len(set(zip(main, colours, strict=True))) == len(set(colours)) == main.nunique()


def test_traces_and_counts():
    posterior, _ = planted_fit()
    lines = plots.trace(posterior, "theta_Lambda", ax=blank()).lines
    assert np.array_equal([line.get_ydata() for line in lines], posterior.traces["theta_Lambda"])
    assert plots.trace(posterior, "k_Lambda", ax=blank()).lines[0].get_xdata()[-1] == 18
    bars = [bar.get_height() for bar in plots.counts_per_layer(posterior, ax=blank()).patches]
    assert bars == pytest.approx([posterior.diagnostics()["mean"][f"counts per node in pi_{n}"] for n in (1, 2)])
    with pytest.raises(sdrem.InputError, match=r"no scalar trace 'M'.*theta_Lambda"):
        plots.trace(posterior, "M")


def test_the_areas_under_the_curves_are_the_scores():
    posterior, test = planted_fit()
    chances = posterior.predict_positions(test.pairs)
    across, up = plots.roc(posterior, test, ax=blank()).lines[0].get_data()
    assert np.trapezoid(up, across) == pytest.approx(metrics.auc(test.linked, chances))
    recall, precision = plots.precision_recall(posterior, test, ax=blank()).lines[0].get_data()
    assert np.diff(recall) @ precision[1:] == pytest.approx(metrics.average_precision(test.linked, chances))
    predicted, _ = plots.calibration(posterior, test, ax=blank()).lines[0].get_data()
    assert (np.diff(predicted) > 0).all() and predicted[-1] > chances.max()  # at even odds


def test_tied_pairs_enter_a_curve_together():
    linked, chances = np.array([1, 0, 1, 0, 0, 1], bool), np.array([0.9, 0.9, 0.5, 0.7, 0, 0])
    links, non_links = _found(linked, chances)
    assert np.trapezoid(np.r_[0, links], np.r_[0, non_links]) / 9 == pytest.approx(metrics.auc(linked, chances))


def test_curves_need_links_and_non_links():
    posterior, test = planted_fit()
    for wrong in (HeldOut(test.pairs[:0], test.linked[:0]), split(planted()[0])):
        with pytest.raises(sdrem.InputError):
            plots.roc(posterior, wrong)


def test_the_dag_of_a_model_or_a_fit_points_from_left_to_right():
    posterior, _ = planted_fit()
    model = blocks.paper(posterior.network, 3, 3)
    for source, names in ((model, list(model)), (posterior, list(posterior.settings["graph"]))):
        texts = plots.dag(source, ax=blank()).texts
        boxes, arrows = texts[: len(names)], texts[len(names) :]
        assert [box.get_text().split("\n")[0] for box in boxes] == names
        assert len({box.get_position() for box in boxes}) == len(names)
        assert arrows and all(arrow.xyann[0] < arrow.xy[0] for arrow in arrows)


def test_names_are_drawn_literally_and_without_warnings(caplog):
    names = [r"$\nosuch{$", "_first", "\u4e2d\u6587", "\U00013000", "a\nb", "x" * 500, ("a", 1)]
    posterior = sdrem.fit(sdrem.Network.from_networkx(nx.cycle_graph(names)), communities=2, layers=1, **SHORT)
    drawn, rows = plots.network(posterior, ax=blank()), plots.memberships(posterior, ax=blank())
    with warnings.catch_warnings(action="error"):
        for ax in (drawn, rows):
            ax.figure.savefig(io.BytesIO(), format="png")
    for texts in (drawn.texts, rows.get_yticklabels()):
        assert {r"$\nosuch{$", "_first", r"a\nb", "('a', 1)"} <= {text.get_text() for text in texts}
    assert not [record for record in caplog.records if "findfont" in record.message]
    assert lettering(["\u00e9\u0436"])[0] == ["\u00e9\u0436"]


def test_new_axes_come_from_pyplot_and_settings_stay_as_they_are():
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    before = dict(mpl.rcParams)
    ax = plots.compatibility(planted_fit()[0])
    assert ax.figure is pyplot.gcf() and dict(mpl.rcParams) == before
    pyplot.close(ax.figure)


def test_the_rows_of_a_maps_key_are_apart_and_hold_whole_names():
    graph = nx.relabel_nodes(nx.ring_of_cliques(15, 18), lambda n: f"A chronic disease of kind {n}")
    posterior = sdrem.fit(sdrem.Network.from_networkx(graph), sampling=False, ranking=["degrees"], grouping=True)
    wide = Figure((9.6, 6.6)).add_subplot()
    ax = plots.network(posterior.with_community_names({n: f"Ward {n}" for n in range(posterior.level)}), ax=wide)
    ax.figure.draw_without_rendering()
    rows = [text for text in ax.texts if text.get_text().startswith("Ward")]
    boxes = [row.get_window_extent() for row in rows]
    assert len(rows) == 15 and all(box.count_overlaps(boxes) == 1 for box in boxes)
    assert all(row.get_text()[-1].isdigit() for row in rows)
