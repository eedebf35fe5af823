from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import foci
from foci.study import models
from tests.builders import counts_of, quiet

SHAPES = ["compact", "elongated", "irregular", "disjoint"]


@pytest.fixture(scope="module")
def town():
    """A 10 by 10 lattice with 10,000 residents in each location."""
    points = np.argwhere(np.ones((10, 10)))
    places = foci.Locations([f"{x}{y}" for x, y in points], points, population=np.full(100, 1e4))
    rates = np.linspace(0.5, 3, 100)[:, None] * [1, 2]
    return counts_of(np.random.default_rng(0).poisson(rates, (60, 100, 2)), places)


def points_of(ids):
    return np.array([[int(key[0]), int(key[1])] for key in ids])


def test_linear_growth_follows_each_locations_share(town):
    region = ["00", "55", "99"]
    made = foci.simulate(town, 300, region=region, severity=500, streams={"s0": 1, "s1": 2})
    totals = town.values.sum(axis=0)[[0, 55, 99]]
    means = np.arange(1, 15)[:, None, None] * (totals / totals.sum(axis=0)) * [500, 1000]
    errors = (np.mean([one.cases for one in made], axis=0) - means) / np.sqrt(means / 300)
    assert np.abs(errors).max() < 4
    assert errors.std() == pytest.approx(1, abs=0.25)


def test_floo_rises_and_then_stays_level(town):
    (one,) = foci.simulate(town, 1, model="floo", severity=2, duration=6, size=3, streams="s1")
    assert one.cases[..., 0].T.tolist() == [[2, 4, 6, 6, 6, 6]] * 3
    assert one.streams == ("s1",)


def test_agents_fall_ill_at_each_rectangles_own_frequency(town):
    made = foci.simulate(
        town, 40, model="agents", shape="rectangles", pieces=2, size=1, severity=(0, 0.5),
        streams={"s0": 1, "s1": 3},
    )  # fmt: skip
    cases = np.array([one.cases[0] for one in made])
    frequencies = cases.sum(axis=2) / 1e4
    assert stats.kstest(frequencies.ravel(), stats.uniform(0, 0.5).cdf).pvalue > 0.01
    assert abs(np.corrcoef(frequencies.T)[0, 1]) < 0.4
    assert cases[..., 1].sum() / cases.sum() == pytest.approx(0.75, abs=0.01)


def test_the_true_extent_has_cases_or_for_agents_residents(town):
    (linear,) = foci.simulate(town, 1, size=20, severity=0.02)
    with_cases = np.array(linear.region)[linear.cases.any(axis=(0, 2))]
    assert 0 < len(with_cases) < 20
    assert linear.locations == tuple(with_cases)
    (agents,) = foci.simulate(town, 1, model="agents", size=20, severity=1e-6)
    assert len(agents.locations) == 20


def test_the_plume_lies_downwind_and_keeps_its_mass():
    across = np.linspace(-60, 60, 2001)
    near, far, upwind = (models.doses(np.full(2001, x), across, 1.0, 0.2) for x in (5, 40, -5))
    assert far.sum() == pytest.approx(near.sum(), rel=1e-3)
    assert far.max() < near.max() / 5
    assert upwind.max() < 1e-5 * near.max()


def test_the_plume_incubates_and_saturates(town):
    made = foci.simulate(town, 60, model="plume", severity=200)
    by_day = np.mean([one.cases.sum(axis=(1, 2)) for one in made], axis=0)
    incubation = stats.lognorm(0.5, scale=0.4 * 14)
    assert by_day == pytest.approx(200 * np.diff(incubation.cdf(np.arange(15))), abs=2)
    (huge,) = foci.simulate(town, 1, model="plume", severity=1e9)
    assert 9000 < huge.cases.sum(axis=(0, 2)).max() <= 1e4
    assert huge.type == "plume"


def test_shapes_differ_as_their_names_say(town):
    made = foci.simulate(town, 120, shape=SHAPES, size=10, model="floo", severity=1)
    assert {len(set(one.region)) for one in made} == {10}
    lengths, gaps = {}, {}
    for shape in SHAPES:
        regions = [points_of(one.region) for one in made if one.type == shape]
        lengths[shape] = np.mean([np.linalg.eigvalsh(np.cov(x.T))[1] ** 0.5 for x in regions])
        gaps[shape] = np.median(
            [np.linalg.norm(x[:5, None] - x[5:], axis=2).min() for x in regions]
        )
    assert lengths["compact"] * 1.1 < lengths["irregular"] < lengths["disjoint"]
    assert lengths["elongated"] > 1.7 * lengths["compact"]
    assert gaps["disjoint"] > 3 * gaps["irregular"]


@pytest.mark.parametrize("shape", [*SHAPES, "rectangles"])
@pytest.mark.parametrize("count", [1, 2, 7])
def test_shapes_work_on_a_tiny_map_of_one_point(shape, count):
    places = foci.Locations(map(str, range(count)), np.zeros((count, 2)))
    data = counts_of(np.ones((40, count, 1)), places)
    for one in foci.simulate(data, 4, shape=shape, size=(1, 50)):
        assert 1 <= len(one.region) == len(set(one.region)) <= count


def test_a_mixture_of_sparsities_takes_turns_within_a_neighbourhood(town):
    made = foci.simulate(town, 200, size=30, sparsity=[0.2, 0.8])
    sizes = np.array([len(one.region) for one in made])
    assert (sizes[::2].mean(), sizes[1::2].mean()) == pytest.approx((6, 24), abs=0.7)
    circles = [{town.locations.ids[i] for i in row} for row in town.locations.neighbours(30)]
    assert all(any(set(one.region) <= circle for circle in circles) for one in made)


def test_rectangles_do_not_overlap_and_the_doughnut_has_a_hole(town):
    for one in foci.simulate(town, 20, shape="rectangles", pieces=5, size=(2, 10)):
        assert 10 <= len(one.region) == len(set(one.region)) <= 50
    for one in foci.simulate(town, 20, shape="rectangles", pieces=1, size=(1, 40)):
        assert np.prod(np.ptp(points_of(one.region), axis=0) + 1) == len(one.region)
    (ring,) = foci.simulate(town, 1, shape="doughnut")
    assert len(set(ring.region)) == 28
    assert (np.abs(points_of(ring.region) - 4.5).max(axis=1) == 3.5).all()


def test_the_default_severity_gives_equal_evidence():
    data = counts_of(np.ones((60, 30, 1)) * np.arange(1, 31)[:, None])
    for one in foci.simulate(data, 5):
        usual = data.values[0, data.locations.positions(one.region, "")].sum()
        extra = 7 * one.severity
        assert (usual + extra) * np.log1p(extra / usual) - extra == pytest.approx(4)
    assert foci.simulate(data, 5, strength=3)[-1].severity == pytest.approx(3 * one.severity)


def test_an_outbreak_depends_on_the_seed_and_its_number_alone(town):
    few, many, other = (foci.simulate(town, n, seed=s) for n, s in [(3, 1), (9, 1), (3, 2)])
    assert few.labels.equals(many[:3].labels)
    assert np.array_equal(few[2].cases, many[2].cases)
    assert not few.labels.equals(other.labels)


def test_injected_cases_are_those_of_the_labels_and_gaps_stay_gaps():
    values = quiet(60, 20).values.copy()
    values[::3, :10] = np.nan
    data = counts_of(values)
    made = foci.simulate(data, 6, apart=True, duration=5, start="2024-01-10", end="2024-02-20")
    injected = made.inject(data)
    added = np.nan_to_num(injected.values - data.values)
    assert np.array_equal(np.isnan(injected.values), np.isnan(values))
    assert added.sum() == sum(one.cases.sum() for one in made) > 0
    assert injected.account.cases_used == data.account.cases_used + added.sum()
    claims = np.zeros((60, 20))
    for row in made.labels.itertuples():
        span = slice(data.periods.index(row.start), data.periods.index(row.end) + 1)
        place = data.locations.ids.index(row.location)
        claims[span, place] += 1
        assert added[span, place].any()
    assert claims.max() == 1
    assert not added[claims == 0].any()
    assert not claims[:9].any()
    assert not claims[51:].any()


def test_weeks_end_on_their_last_day(town):
    weekly = replace(town, periods=foci.Periods.regular("week", "2024-01-01", 60))
    (one,) = foci.simulate(weekly, 1, duration=3)
    assert (one.end - one.start).days == 20
    assert one.inject(weekly).values.sum() == town.values.sum() + one.cases.sum()
    with pytest.raises(foci.InputError, match="does not fit"):
        one.inject(quiet(500))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"model": "flo"}, "Did you mean 'floo'"),
        ({"shape": "round"}, "Unknown shape"),
        ({"model": "agents"}, "population"),
        ({"model": "plume", "size": 3}, "size has no effect"),
        ({"pieces": 2}, "pieces has no effect"),
        ({"shape": "doughnut", "pieces": 5}, "4 sides"),
        ({"shape": "rectangles", "size": 97}, "No rectangle"),
        ({"size": 21}, "20 locations"),
        ({"size": (5, 2)}, "upper end"),
        ({"sparsity": 0}, "sparsity"),
        ({"severity": (3, 1)}, "least severity"),
        ({"region": ["nowhere"]}, "nowhere"),
        ({"streams": {"s0": 0}}, "must affect"),
        ({"duration": 80}, "does not fit"),
        ({"apart": True}, "room for only"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(foci.InputError, match=message):
        foci.simulate(quiet(), **settings)


def test_counts_without_a_case_are_refused():
    with pytest.raises(foci.InputError, match="No region"):
        foci.simulate(counts_of(np.zeros((50, 5, 1))))
