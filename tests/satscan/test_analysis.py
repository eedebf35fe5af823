import json
import math

import pytest

REFERENCES = [
    "humberside-bernoulli",
    "nm-prospective",
    "nm-retrospective",
    "nm-spatial",
    "nyc-permutation",
]
SETTINGS = {
    "CaseFile": "data\\x.cas",
    "CoordinatesFile": "data/x.geo",
    "CoordinatesType": 0,
    "PrecisionCaseTimes": 3,
    "StartDate": "2024/1/1",
    "EndDate": "2024/1/10",
    "AnalysisType": 4,
    "ModelType": '"2"  ; permutation',
    "PValueReportType": 1,
    "MonteCarloReps": 99,
}


@pytest.fixture
def prm(tmp_path):
    """Simulated: one case a day in each of four places, and nine more in '=a' on the last day."""
    (tmp_path / "data").mkdir()
    places = ["=a", "b", "c", "d"]
    cases = [f"{place} 1 2024/1/{day + 1}" for place in places for day in range(10)]
    (tmp_path / "data/x.cas").write_text("\n".join([*cases, "=a 9 2024/1/10"]))
    (tmp_path / "data/x.geo").write_text("\n".join(f"{p} {x} 0" for x, p in enumerate(places)))

    def write(**changes):
        lines = [f"{key}={value}" for key, value in {**SETTINGS, **changes}.items()]
        (tmp_path / "x.prm").write_text("\n".join(["[Input]", ";a comment", *lines]))
        return tmp_path / "x.prm"

    return write


def run(cli, *arguments):
    done = cli("satscan", *arguments, "--json")
    assert done.status == 0, done.err
    return json.loads(done.out)


def table(path):
    header, *rows = map(str.split, path.read_text().splitlines())
    return [dict(zip(header, row, strict=True)) for row in rows]


@pytest.mark.parametrize("name", REFERENCES)
def test_reference_analyses(cli, real_data, name):
    wanted = json.loads((real_data / "satscan" / f"{name}.json").read_text())["clusters"]
    found = run(cli, real_data / "satscan" / f"{name}.prm")["clusters"]
    assert len(found) >= len(wanted)
    assert all(extra["p_value"] > 0.99 for extra in found[len(wanted) + 1 :])
    for ours, theirs in zip(found, wanted, strict=False):
        assert ours["locations"] == theirs["location_ids"]
        assert ours["observed"] == theirs["observed"]
        assert ours["score"] == pytest.approx(theirs["llr"], abs=1e-6)
        assert ours["radius"] == pytest.approx(theirs["radius"], abs=0.006)
        for key in ("start", "end") if theirs["start"] else ():
            assert list(map(int, ours[key].split("-"))) == list(map(int, theirs[key].split("/")))
        p = theirs["p_standard_999"]
        error = math.sqrt(2 * p * (1 - p) / 999)
        assert ours["p_value"] == pytest.approx(p, abs=3 * error)
        assert ours["gumbel_p_value"] == pytest.approx(theirs["p_gumbel_999"], abs=3 * error + 0.02)


@pytest.mark.parametrize("kind", ["col", "gis"])
def test_tables_match_satscans(real_data, tmp_path, kind):
    from foci.satscan.analysis import run_parameters
    from foci.satscan.tables import write_tables

    write_tables(run_parameters(real_data / "satscan/nyc-permutation.prm"), tmp_path, "x")
    wanted = table(real_data / f"satscan/nyc-permutation.{kind}.txt")
    for ours, theirs in zip(table(tmp_path / f"x.{kind}.txt"), wanted, strict=True):
        assert list(ours) == list(theirs)
        for key in ours.keys() - {"P_VALUE", "GBL_PVALUE", "RECURR_INT"}:
            assert ours[key] == theirs[key] or float(ours[key]) == float(theirs[key])


def test_results_go_only_under_out(cli, prm, tmp_path):
    path = prm(ResultsFile=tmp_path / "theirs.txt", EmailAlwaysSummary="y")
    result = run(cli, path, "--out", tmp_path / "out")
    assert {each.name for each in tmp_path.iterdir()} == {"data", "x.prm", "out"}
    assert "ResultsFile and EmailAlwaysSummary" in result["warnings"][0]
    first = table(tmp_path / "out/x.col.txt")[0]
    assert (first["LOC_ID"], first["OBSERVED"], first["START_DATE"]) == ("'=a", "10", "2024/1/10")
    assert float(first["EXPECTED"]) == pytest.approx(19 * 13 / 49, abs=0.005)


def test_masking_leaves_out_the_exact_tables(cli, prm, tmp_path):
    run(cli, prm(), "--out", tmp_path / "out", "--mask-below", 5)
    assert (tmp_path / "out" / "clusters.csv").exists()
    assert not list((tmp_path / "out").glob("*.txt"))


def test_aggregation_and_the_gumbel_recurrence(cli, prm):
    first = run(cli, prm(TimeAggregationLength=3, PValueReportType=3))["clusters"][0]
    assert (first["start"], first["observed"]) == ("2024-01-08", 12)
    assert first["p_value"] == first["gumbel_p_value"]
    assert first["recurrence_days"] == pytest.approx(3 / first["p_value"])


def test_data_sets_add_their_scores(cli, prm):
    one, two = run(cli, prm()), run(cli, prm(CaseFile2="data/x.cas"))
    assert two["score"] == pytest.approx(2 * one["score"])
    assert two["input"]["cases_used"] == 98


def test_relaxed_checks_set_cases_aside(cli, prm):
    result = run(cli, prm(StartDate="2024/1/3", StudyPeriodCheckType=1))
    assert result["input"]["set_aside"] == {"outside the study period": 8}


def test_a_path_from_another_machine_is_looked_for_beside_the_file(cli, prm, tmp_path):
    (tmp_path / "data/x.geo").rename(tmp_path / "x.geo")
    result = run(cli, prm(CoordinatesFile="C:\\Users\\X.GEO"))
    assert "was read in its place" in result["warnings"][0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"SpatialWindowShapeType": 1, "IterativeScan": "y"}, "IterativeScan=y (the iterative"),
        ({"ModelType": 5}, "ModelType=5 is not supported"),
        ({"MonteCarloRep": 9}, "did you mean MonteCarloReps?"),
        ({"CaseFile-SourceType": 0}, "import wizard"),
        ({"MaxTemporalSize": "a week"}, "MaxTemporalSize=a week is not a number"),
        ({"MaxTemporalSize": 5}, "less than one period"),
        ({"StartDate": "2024/1/3"}, "line 1, column 'date': '2024/1/1' is outside the study"),
        ({"EndDate": "2023/1/1"}, "before the StartDate"),
        ({"ModelType": 0}, "has no PopulationFile"),
        ({"CaseFile": "absent.cas"}, "CaseFile=absent.cas was not found"),
        ({"CaseFile2": "data/x.cas", "MultipleDataSetsPurposeType": 1}, "PurposeType=1 is not"),
    ],
)
def test_refusals_name_the_setting(cli, prm, changes, message):
    done = cli("satscan", prm(**changes))
    assert done.status == 2
    assert message in done.err
