"""One event, one id: the linking rules, on clusters given outright."""

from dataclasses import replace

import numpy as np

import foci
from foci.monitoring.news import announce, listed_row, told_before
from foci.monitoring.state import Review, Sighting
from foci.monitoring.tracking import reopened, track
from tests.monitoring.monitored import day, town

METHOD = foci.SubsetSums(baseline="expected")


def cluster(period, locations, stream="s0", days=1, wide=False):
    ids = tuple(f"{i:02}" for i in locations)
    return Sighting(day(period), day(period - days + 1), ids, (stream,), 9, 1.0, 5.0, 99.0, wide)


def follow(clusters, until, signals=(), start=10, data=None):
    """By default, the data have an excess in the last period of each cluster."""
    if data is None:
        raised = [
            *clusters,
            *(s for signal in signals for s in signal.sightings if s.period < day(start)),
        ]
        data = town(
            *(
                ([(s.period - day(0)).days], list(map(int, s.locations)), int(s.streams[0][1]))
                for s in raised
            )
        )
    null = METHOD.bind(replace(data, expected=np.full(data.values.shape, 2.0))).null
    signals = [reopened(signal, day(start)) for signal in signals]
    for period in range(start, until + 1):
        found = [seen for seen in clusters if seen.period == day(period)]
        signals = track(signals, found, null, period)
    return signals


def test_a_drifting_cluster_keeps_its_id_and_counts_each_case_once():
    (signal,) = follow([cluster(10, [1, 2], days=2), cluster(11, [2, 3], days=3)], 11)
    assert signal.locations == ["01", "02", "03"]
    assert (signal.cases, signal.excess.expected) == (4 * 20 + 9 * 2, 9 * 2)


def test_another_place_or_another_stream_is_another_signal():
    signals = follow([cluster(10, [1]), cluster(11, [2]), cluster(11, [1], "s1")], 11)
    assert [signal.id for signal in signals] == ["S1", "S2", "S3"]


def test_one_quiet_day_does_not_end_a_signal_and_two_do():
    first, second = follow([cluster(10, [1]), cluster(12, [1]), cluster(15, [1])], 15)
    assert (first.last_seen, first.ended, second.first_seen) == (day(12), day(14), day(15))


def test_an_ended_signal_resumes_if_a_cluster_holds_its_cases():
    (signal,) = follow([cluster(10, [1]), cluster(13, [1], days=4)], 13)
    assert signal.is_open


def test_missing_counts_do_not_end_a_signal():
    data = town(([10], [1]), ([11, 12, 13], [1], 0, np.nan))
    assert follow([cluster(10, [1])], 14, data=data)[0].is_open
    assert follow([cluster(10, [1])], 15, data=data)[0].ended == day(15)


def test_both_parts_of_a_split_stay_one_signal():
    (signal,) = follow([cluster(10, [1, 2, 3]), cluster(11, [1]), cluster(11, [3, 4])], 11)
    assert len(signal.sightings) == 3


def test_a_merger_keeps_the_oldest_id_unless_verdicts_say_otherwise():
    apart, joint = [cluster(10, [1]), cluster(10, [3])], [cluster(11, [1, 2, 3])]
    for verdicts, heirs in [
        (("undecided", "undecided"), [None, "S1"]),
        (("dismissed", "undecided"), ["S2", None]),
        (("undecided", "confirmed"), ["S2", None]),
    ]:
        pairs = zip(follow(apart, 10), verdicts, strict=True)
        judged = [replace(signal, review=Review(said)) for signal, said in pairs]
        assert [signal.merged_into for signal in follow(joint, 11, judged, 11)] == heirs


def test_a_wide_cluster_does_not_chain_the_local_signals_that_it_touches():
    data, local = town(([10, 11], range(30)), locations=40), [cluster(10, [3]), cluster(10, [20])]
    first, second, wide = follow([*local, cluster(11, range(30))], 11, data=data)
    assert (first.is_open, second.is_open, len(wide.locations)) == (True, True, 30)
    first, second = follow([*local, cluster(11, range(3, 30))], 11, data=data)
    assert (len(first.locations), second.is_open) == (27, True)


def test_a_revision_undoes_a_merger():
    merged = follow([cluster(10, [1]), cluster(10, [3]), cluster(11, [1, 2, 3])], 11)
    revised = follow([cluster(11, [1])], 11, merged, 11)
    assert [signal.is_open for signal in revised] == [True, True]


def test_a_revision_that_moves_the_first_alarm_keeps_the_id():
    signals = follow([cluster(11, [5]), cluster(12, [1])], 12)
    revised = follow([cluster(10, [1]), cluster(12, [5])], 12, signals)
    assert [(s.id, s.locations, s.first_seen) for s in revised] == [
        ("S1", ["05"], day(12)),
        ("S2", ["01"], day(10)),
    ]


def test_the_clusters_of_a_region_wide_rise_are_one_signal():
    wide = [cluster(10, [1], wide=True), cluster(10, [7], wide=True), cluster(11, [4], wide=True)]
    rise, local = follow([*wide, cluster(11, [10])], 11)
    assert (rise.locations, local.locations) == (["01", "07", "04"], ["10"])


def test_scanning_a_period_again_changes_no_signal_whatever_the_clusters():
    rng = np.random.default_rng(0)
    data = town(periods=60)

    def some(period):
        groups = np.array_split(rng.permutation(12), 5)[: rng.choice([0, 0, 1, 2, 3])]
        kinds = [(f"s{rng.integers(2)}", rng.integers(1, 4), rng.random() < 0.2) for _ in groups]
        return [
            cluster(period, g, s, int(n), w) for g, (s, n, w) in zip(groups, kinds, strict=True)
        ]

    for _ in range(6):
        signals = []
        for period in range(10, 40):
            start = period - int(rng.choice([0, 0, 1, 3]))
            clusters = [seen for each in range(start, period + 1) for seen in some(each)]
            known = {signal.id for signal in signals}
            signals = follow(clusters, period, signals, start, data)
            assert follow(clusters, period, signals, period, data) == signals
            assert known <= {signal.id for signal in signals}
            held = [s for signal in signals for s in signal.sightings if s.period >= day(start)]
            assert len(held) == len(clusters)


def test_a_signal_drops_the_chance_places_of_a_weak_day():
    def seen(period, locations, score, clear=()):
        return replace(cluster(period, locations), score=score, clear=clear)

    days = [seen(10, [1, 2, 3], 5), seen(11, [2, 4], 30, ("02",)), seen(12, [2, 5, 6], 9, ("06",))]
    assert follow(days, 10)[0].locations == ["01", "02", "03"]
    (signal,) = follow(days, 12)
    assert (signal.locations, signal.cases) == (["02", "04", "06"], 5 * 20 + 9 * 2)
    (said,) = history = announce(follow(days, 10), [], day(10), 1)
    row = listed_row(signal, told_before(history, 2))
    assert (said.cases + row["cases_added"], row["locations_dropped"]) == (118, ["01", "03"])


def test_a_signal_is_open_while_its_excess_lasts_with_or_without_alarms():
    data = town((range(10, 20), [1], 0, 9))
    trailing = [cluster(period, [1, 2], days=period - 17) for period in range(20, 26)]
    for clusters in ([], trailing):
        (signal,) = follow(
            [
                replace(cluster(10, [1]), clear=("01",), score=9),
                *(replace(c, clear=()) for c in clusters),
            ],
            30,
            data=data,
        )
        assert (signal.end, signal.ended) == (day(19), day(21))


def test_what_outlasts_a_wide_signal_in_a_small_part_of_it_is_a_signal_of_its_own():
    data = town(([10, 11], range(12)), ([14, 15], [3], 0, 10))
    wide = [cluster(period, range(12), days=period - 9) for period in range(10, 14)]
    clusters = [*wide, cluster(14, [3], days=4), cluster(15, [3], days=5)]
    signals = follow(clusters, 15, data=data)
    assert [(s.start, s.end, s.ended, s.cases, s.merged_into) for s in signals] == [
        (day(10), day(11), day(13), 2 * 12 * 22, None),
        (day(12), day(15), None, 2 * 2 + 2 * 12, None),
    ]
    assert follow(clusters, 15, signals, 14, data) == signals


def test_a_cluster_of_the_whole_region_neither_swallows_a_local_signal_nor_hides_in_one():
    whole = [cluster(period, range(12), wide=True) for period in (11, 12)]
    signals = follow([cluster(10, [4]), *whole, cluster(12, [4]), cluster(13, [9])], 13)
    assert [(len(s.locations), s.first_seen, s.is_open) for s in signals] == [
        (1, day(10), True),
        (12, day(11), True),
        (1, day(13), True),
    ]
