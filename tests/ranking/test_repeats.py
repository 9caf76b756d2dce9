"""Forecasts of events that recur, and horizons."""

import logging
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

import sdrem
from sdrem import InputError, Network
from sdrem.evaluation import score, split
from sdrem.ranking.durations import duration, in_words
from sdrem.ranking.features.repeats import Repeats
from sdrem.ranking.multiplex import Multiplex
from sdrem.ranking.outlook import Clock, Outlook
from sdrem.ranking.pace import Pace

DAY = 86_400
FIRST_DAY = pd.Timestamp("2024-01-01")


def habits(n_days=60, n_nodes=40, n_pairs=120, seed=0):
    """Each of some pairs has an event on a day with its own chance, and a few other pairs have one now and then."""
    rng = np.random.default_rng(seed)
    half = n_nodes // 2
    keys = rng.permutation(half * half)
    chances = np.append(rng.beta(0.7, 2, n_pairs), np.full(len(keys) - n_pairs, 0.002))
    days, places = np.nonzero(rng.random((n_days, len(keys))) < chances)
    pairs = pd.DataFrame({"source": keys // half, "target": half + keys % half, "chance": chances})
    rows = pairs.iloc[places, :2].assign(day=days).reset_index(drop=True)
    return rows, pairs


def daily(rows, **options):
    return Network.from_edges(rows, time="day", **{"directed": True} | options)


def forecast(network, **options):
    return sdrem.fit(network, **{"repeats": True, "horizon": 1, "sampling": False} | options)


def pairs_of(table):
    return list(zip(table.source, table.target, strict=True))


@pytest.fixture(scope="module")
def rows_and_pairs():
    return habits()


@pytest.fixture(scope="module")
def posterior(rows_and_pairs):
    return forecast(daily(rows_and_pairs[0]))


def test_probabilities_follow_each_pairs_true_daily_chance(rows_and_pairs, posterior):
    pairs = rows_and_pairs[1]
    chances = posterior.predict(pairs[["source", "target"]])
    assert np.corrcoef(chances, pairs.chance)[0, 1] > 0.93
    assert chances.sum() == pytest.approx(pairs.chance.sum(), rel=0.2)


def test_a_longer_horizon_gives_the_chance_of_any_event_within_it(rows_and_pairs):
    rows, pairs = rows_and_pairs
    chances = forecast(daily(rows), horizon=5).predict(pairs[["source", "target"]])
    assert np.abs(chances - (1 - (1 - pairs.chance) ** 5)).mean() < 0.05


def test_a_longer_horizon_holds_more_first_links():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(rng.integers(150, size=(3000, 2)), columns=["source", "target"]).assign(
        day=np.arange(3000) // 30
    )
    network = daily(rows)
    unlinked = np.argwhere(network.adjacency().toarray() + np.eye(150) == 0)
    for horizon in (2, 10):
        total = forecast(network, repeats=False, horizon=horizon).predict_positions(unlinked).sum()
        assert 1 / 1.6 < total / (30 * horizon * len(unlinked) / network.n_pairs) < 1.6


def test_lists_mark_known_pairs_and_can_be_kept_to_either_kind(posterior):
    network = posterior.network
    links = set(map(tuple, network.vertices.labels(network.links)))
    every = posterior.top_links(network.n_pairs)
    assert len(every) == network.n_pairs
    assert every.known.tolist() == [pair in links for pair in pairs_of(every)]
    assert every.known[:20].all()
    for known in (True, False):
        assert pairs_of(posterior.top_links(30, known=known)) == pairs_of(every[every.known == known][:30])
    assert set(pairs_of(posterior.top_links(50, each=True, known=True))) == links
    assert not posterior.top_links(2, each=True, known=False).known.any()
    into = posterior.top_links(50, 25, side=1, known=True)
    assert set(pairs_of(into)) == {pair for pair in links if pair[1] == 25}


def test_the_proposers_find_the_known_pairs_and_exclusions_hold(posterior):
    best = posterior.top_links(20, exhaustive=True)
    assert pairs_of(posterior.top_links(20, exhaustive=False)) == pairs_of(best)
    for known in (None, True):
        assert pairs_of(posterior.top_links(5, exclude=pairs_of(best)[:3], known=known)) == pairs_of(best)[3:8]


def test_reasons_say_how_often_and_how_lately(rows_and_pairs):
    rows = rows_and_pairs[0]
    rows = rows.assign(day=FIRST_DAY + pd.to_timedelta(rows.day, unit="D"))
    posterior = forecast(daily(rows), horizon="1d")
    table = posterior.top_links(10, explain=True)
    by_pair = rows.groupby(["source", "target"]).day
    assert table.n_events.tolist() == by_pair.size()[pairs_of(table)].tolist()
    assert table.last_event.tolist() == by_pair.max()[pairs_of(table)].tolist()
    new = posterior.top_links(3, known=False, explain=True)
    assert not new.n_events.any() and new.last_event.isna().all()
    assert "to have an event within 1 day." in str(posterior.expected_hits(table))


def weekly(n_days):
    """Each pair meets on its own day of the week, and few do at the weekend."""
    rng = np.random.default_rng(0)
    weekdays = rng.choice(7, 200, p=[0.19] * 5 + [0.025] * 2)
    days, pairs = np.nonzero((np.arange(n_days)[:, None] % 7 == weekdays) & (rng.random((n_days, 200)) < 0.9))
    return pd.DataFrame({"source": pairs % 20, "target": 20 + pairs // 10 % 20 + pairs % 2 * 20, "day": days})


def test_weekly_habits_and_quiet_weekends_are_forecast_through_updates():
    rows = weekly(91)
    posterior = forecast(daily(rows[rows.day < 87]))
    expected = {}
    for day in (87, 88, 89):
        came = set(pairs_of(rows[rows.day == day]))
        table = posterior.top_links(len(came))
        assert len(came & set(pairs_of(table))) >= 0.7 * len(came)
        expected[day] = posterior.expected_hits(posterior.top_links(200)).expected
        posterior = posterior.update(rows[rows.day == day])
    assert expected[88] > 2.5 * expected[89]


def test_the_pace_finds_a_season():
    rows = weekly(91)
    for end, size in ((88, 34), (89, 4.5)):
        multiplex = Multiplex(daily(rows[rows.day < end]))
        pace = Pace.of(multiplex, Outlook(True, 1.0))
        assert abs(np.log(pace.growth * multiplex.network.n_links / size)) < 0.6
        assert pace.error < 0.4


def test_one_relation_foretells_another_on_the_same_pair():
    rng = np.random.default_rng(0)
    asked = pd.DataFrame(rng.integers(80, size=(1500, 2)), columns=["source", "target"]).query("source != target")
    asked = asked.assign(relation="asks", day=rng.integers(50, size=len(asked)))
    answered = asked.rename(columns={"source": "target", "target": "source"}).assign(relation="answers")
    rows = pd.concat([asked, answered.assign(day=answered.day + 1)], ignore_index=True)
    posterior = forecast(daily(rows[rows.day < 50], relation="relation"))
    due = set(pairs_of(rows[rows.day == 50]))
    assert len(due & set(pairs_of(posterior.top_links(len(due), relation="answers")))) >= 0.9 * len(due)


def test_no_feature_sees_the_window_that_it_is_to_forecast():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(rng.integers(40, size=(4000, 2)), columns=["source", "target"]).assign(
        day=np.arange(4000) // 100
    )
    quality = forecast(daily(rows)).ranking_quality()
    assert quality.measurable and not quality.predictable


def test_rows_that_mostly_repeat_name_the_flag_and_known_pairs_get_a_warning(rows_and_pairs, caplog):
    network = daily(rows_and_pairs[0])
    with caplog.at_level(logging.WARNING, "sdrem"):
        sdrem.fit(network, sampling=False, repeats=False)
        assert not caplog.records
        first_links = sdrem.fit(network, sampling=False)
        assert "--repeats" in caplog.text
        new = first_links.top_links(3)
        mixed = [*pairs_of(new), tuple(network.vertices.labels(network.links[0]))]
        for ask in (first_links.predict, first_links.predict_table, first_links.expected_hits):
            caplog.clear()
            ask(pairs_of(new))
            assert not caplog.records
            ask(mixed)
            assert "already: 1 of 4" in caplog.text
    assert "known" not in new
    with pytest.raises(InputError, match="--repeats"):
        first_links.top_links(known=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizon": 30}, "too short to test a horizon of 30"),
        ({"horizon": 0.25}, "holds no events"),
        ({"horizon": "7d"}, "numbers and not dates"),
        ({"horizon": 0}, "positive number"),
        ({"horizon": "soon"}, "positive number"),
        ({"horizon": float("nan")}, "positive number"),
        ({"horizon": True}, "positive number"),
        ({"repeats": "yes"}, "True or False"),
        ({"ranking": False, "sampling": True}, "for the ranker"),
    ],
)
def test_a_question_that_cannot_be_answered_is_refused(rows_and_pairs, options, message):
    with pytest.raises(InputError, match=message):
        forecast(daily(rows_and_pairs[0]), **options)


def test_repeats_need_times_at_three_moments_and_take_no_missing_share(rows_and_pairs, posterior):
    rows = rows_and_pairs[0]
    with pytest.raises(InputError, match="--time"):
        forecast(Network.from_edges(rows[["source", "target"]]))
    with pytest.raises(InputError, match="too short"):
        forecast(daily(rows[rows.day < 2]))
    with pytest.raises(InputError, match="leave missing out"):
        posterior.top_links(missing=0.1)


@pytest.mark.parametrize(
    "given", ["7d", "1w", " 7 Days", "168h", 604_800, "604800", timedelta(7), np.timedelta64(7, "D")]
)
def test_a_week_can_be_written_in_many_ways(given):
    assert duration(given, are_dates=True) == 7 * DAY
    assert in_words(7 * DAY, are_dates=True) == "7 days"


def test_minutes_and_months_must_be_told_apart():
    with pytest.raises(InputError, match="min, h, d, w, mo"):
        duration("3m", are_dates=True)


def test_each_calendar_month_and_each_rounded_tenth_is_a_window_of_its_own():
    months = pd.date_range("2020-01-01", periods=30, freq="MS").to_numpy("datetime64[s]").astype(float)
    for times, length in ((months, duration("1mo", are_dates=True)), (np.cumsum(np.full(30, 0.1)), 0.1)):
        clock = Clock.of_times(times)
        assert clock.windows(times, length).tolist() == list(range(29, -1, -1))
        assert all(np.sum(times >= clock.start(window, length)) == window + 1 for window in range(30))


def test_the_default_horizon_is_round_and_holds_about_a_25th_of_the_events():
    rows, _ = habits(n_days=180)
    dated = daily(rows.assign(day=FIRST_DAY + pd.to_timedelta(rows.day, unit="D")))
    assert Outlook.of(Multiplex(dated), True, None) == (True, 7 * DAY)
    assert Outlook.of(Multiplex(daily(rows[rows.day < 5])), True, None) == (True, 1)


def test_a_split_holds_out_the_pairs_of_the_latest_horizon(rows_and_pairs, posterior):
    rows = rows_and_pairs[0]
    network = daily(rows)
    parts = split(network, repeats=True, horizon=3, validation=0.05)
    assert parts.train.events.times.max() == 53
    for held, days in ((parts.validation, [54, 55, 56]), (parts.test, [57, 58, 59])):
        active = set(pairs_of(rows[rows.day.isin(days)]))
        assert [tuple(pair) in active for pair in network.vertices.labels(held.pairs)] == held.linked.tolist()
        assert held.linked.sum() == len(active)
    with pytest.raises(InputError, match="both"):
        score(posterior, split(network).test)
    with pytest.raises(InputError, match="protocol future"):
        split(network, "links", repeats=True)


def test_evaluate_goes_back_a_horizon_for_each_replicate_and_takes_given_rows(rows_and_pairs):
    rows = rows_and_pairs[0]
    options = {"repeats": True, "horizon": 1, "sampling": False}
    result = sdrem.evaluate(daily(rows), replicates=2, **options)
    assert [scores["ranked_links"] for scores in result.replicates] == [np.sum(rows.day == day) for day in (59, 58)]
    assert result["mrr_all"] > 0.9 * result["all_count_mrr_all"] > 2 * result["resource_allocation_mrr_all"]
    given = sdrem.evaluate(daily(rows[rows.day < 59]), test=rows[rows.day == 59], **options)
    assert given["mrr_all"] == pytest.approx(result.replicates[0]["mrr_all"], abs=0.05)
    table = sdrem.compare(daily(rows), {"ranking": [["repeats"], ["degrees"]]}, **options)
    assert table.ranking[0] == ["repeats"]


def test_a_resumed_fit_must_ask_the_same_question(rows_and_pairs, tmp_path):
    network = daily(rows_and_pairs[0])
    forecast(network, out=tmp_path / "fit")
    for options, message in (({"horizon": 2}, "horizon was 1.0"), ({"repeats": False}, "repeats was True")):
        with pytest.raises(InputError, match=message):
            forecast(network, out=tmp_path / "fit", resume=True, **options)


def test_an_update_learns_again_once_the_events_have_grown(rows_and_pairs):
    rows = rows_and_pairs[0]
    earlier = forecast(daily(rows[rows.day < 40]))
    known = rows[[pair in set(pairs_of(rows[rows.day < 40])) for pair in pairs_of(rows)]]
    for end, is_kept in ((42, True), (60, False)):
        ranker = earlier.update(known[known.day.between(40, end - 1)])._fit.ranker
        assert (ranker.curves is earlier._fit.ranker.curves) == is_kept
        assert ranker.outlook == (True, 1) and Repeats(1.0) in ranker.scores


def _of_kind(kind, rows):
    """Rows, and the options that read them."""
    parity = (rows.source + rows.target) % 2
    if kind == "members":
        return rows.assign(people=rows.source.astype(str) + "; " + rows.target.astype(str))[["people", "day"]], {
            "members": "people"
        }
    return {
        "undirected": (rows, {}),
        "directed": (rows, {"directed": True}),
        "bipartite": (rows, {"bipartite": True}),
        "counts": (rows.assign(weight=1 + rows.day % 3), {"counts": True}),
        "threshold": (rows.assign(weight=1 + (rows.day + rows.source) % 4), {"threshold": 2}),
        "typed": (rows.assign(kind=np.where(parity, "a", "b")), {"relation": "kind", "directed": True}),
        "typed sides": (rows.assign(kind=np.where(parity, "a", "b")), {"relation": "kind", "bipartite": True}),
        "signed": (rows.assign(weight=np.where((rows.day + rows.target) % 5, 1, -2)), {"signed": True}),
    }[kind]


KINDS = "undirected", "directed", "bipartite", "counts", "threshold", "typed", "typed sides", "signed", "members"


@pytest.mark.parametrize("repeats", [True, False])
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_link_goes_through_update_saving_export_and_evaluate(kind, repeats, tmp_path):
    rows, reading = _of_kind(kind, habits(n_days=20)[0])
    network = sdrem.read_network(rows[rows.day < 19], time="day", **reading)
    options = {"repeats": repeats, "horizon": 2}
    run = {"chains": 1, "warmup": 3, "draws": 3, "grouping": False}
    posterior = sdrem.fit(network, **options, **run).update(rows[rows.day == 19])
    table = posterior.top_links(15, explain=True)
    assert table.known[:5].all() if repeats else "known" not in table
    assert len(posterior.top_links(4, per_node=1)) == 4

    posterior.save(tmp_path / "fit")
    loaded = sdrem.load(tmp_path / "fit")
    pd.testing.assert_frame_equal(loaded.top_links(15, explain=True), table)
    assert loaded.ranking_quality() == posterior.ranking_quality()
    assert loaded.expected_hits(table).upper == posterior.expected_hits(table).upper
    assert "within 2 in the unit of the times" in str(loaded.expected_hits(table))

    _, edges_file = loaded.export(tmp_path / "graph.csv", table)
    edges = pd.read_csv(edges_file)
    assert edges.probability.count() == 15
    assert not edges.duplicated(edges.columns.intersection(["Source", "Target", "relation"]).tolist()).any()
    assert np.sum(edges.status == "known") == len(loaded.network.events.pairs_of_links)

    result = sdrem.evaluate(sdrem.read_network(rows, time="day", **reading), sampling=False, **options)
    assert result["ranked_links"] > 0
    if repeats:
        given = sdrem.evaluate(network, test=rows[rows.day == 19], sampling=False, **options)
        assert 0 < given["ranked_links"] < result["ranked_links"]
        assert result["mrr" if network.relations else "mrr_all"] > 0.25


def test_the_report_says_what_is_forecast(rows_and_pairs, posterior, tmp_path):
    sdrem.write_report(posterior, tmp_path / "page.html", known=True, per_node=2)
    page = (tmp_path / "page.html").read_text()
    assert "Likeliest next links" in page and "events so far, the last at 5" in page
    assert "no known link" not in page
