import json
import math

import pytest

from foci.io.satscan.parameters import read_parameters
from foci.satscan.analysis import make_plan, run_plan
from foci.satscan.outputs import write_tables

REFERENCES = [
    "humberside-bernoulli",
    "nm-prospective",
    "nm-retrospective",
    "nm-spatial",
    "nyc-permutation",
]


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
    plan = make_plan(read_parameters(real_data / "satscan/nyc-permutation.prm"))
    write_tables(run_plan(plan), tmp_path, "x")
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
        ({"ModelType": 5}, "ModelType=5 is not supported: it asks for the normal model"),
        ({"MonteCarloRep": 9}, "did you mean MonteCarloReps?"),
        ({"CaseFile-SourceFieldMap": "1,2,4"}, "line 1: SourceFieldMap asks for column 4"),
        ({"CaseFile-SourceFieldMap": "1,shapeX"}, "has 'shapeX'. Use a column's number"),
        ({"CaseFile-SourceType": 1}, "is not a dBase table"),
        ({"CaseFile-SourceDelimiter": "tab"}, "is not one character"),
        ({"AnalysisType": 7}, "it asks for a seasonal analysis"),
        ({"IncludePurelySpatial": "y"}, "does not go with the permutation model"),
        ({"SpatialWindowShapeType": 1, "EllipseAngles": 2}, "for each of EllipseShapes"),
        ({"RiskLimitHighClusters": "y", "RiskThresholdHighClusters": 0.5}, "of at least 1"),
        (
            {"UseReportOnlySmallerClusters": "y", "MaxSpatialSizeInPopulationAtRisk": 20},
            "Reported=50 is not a number from 1e-09 to 20",
        ),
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


def test_the_tables_that_the_file_asks_for_go_under_out(cli, prm, tmp_path):
    run(cli, prm(SaveSimLLRsASCII="y", ResultsFile="mine.txt"), "--out", tmp_path / "out")
    assert len((tmp_path / "out/x.llr.txt").read_text().splitlines()) == 99
    assert "1.Location IDs included.: =a" in (tmp_path / "out/x.txt").read_text()
    assert not list(tmp_path.glob("mine*"))


def test_an_empty_data_set_is_left_out(cli, prm, tmp_path):
    (tmp_path / "none.cas").write_text("\n")
    both = run(cli, prm(CaseFile2="none.cas"))
    assert both["score"] == run(cli, prm())["score"]
    assert "Only 1 of the 2 data sets" in both["warnings"][0]


def test_a_network_needs_no_coordinates_if_its_links_have_lengths(cli, prm, tmp_path):
    (tmp_path / "x.net").write_text("=a d 2\nd =a 4\nd c 5\nb\n")
    with (tmp_path / "data/x.cas").open("a") as cases:
        cases.write("\nd 9 2024/1/10\nb 40 2024/1/1")
    network = {"UseLocationsNetworkFile": "y", "LocationsNetworkFilename": "x.net"}
    first = run(cli, prm(CoordinatesFile="", **network))["clusters"][0]
    assert (first["locations"], first["radius"]) == (["=a", "d"], 3)


def test_a_purely_temporal_analysis_needs_only_the_cases(cli, prm):
    first = run(cli, prm(AnalysisType=6, ModelType=0, CoordinatesFile=""))["clusters"][0]
    assert (first["locations"], first["start"], first["observed"]) == (["All"], "2024-01-10", 13)
    assert first["expected"] == pytest.approx(4.9)


def test_known_risks_multiply_the_expected_counts(cli, prm, tmp_path):
    (tmp_path / "x.adj").write_text("all 2 2024/1/10 2024/1/10\n")
    known = {"UseAdjustmentsByRRFile": "y", "AdjustmentsByKnownRelativeRisksFilename": "x.adj"}
    result = run(cli, prm(AnalysisType=6, ModelType=0, CoordinatesFile="", **known))
    assert result["clusters"][0]["expected"] == pytest.approx(49 * 2 / 11)


def test_the_quadratic_trend_is_applied_one_period_late(prm, tmp_path):
    cases = (f"b {2 ** (day * (day - 1) // 2)} 2024/1/{day + 1}" for day in range(5))
    path = prm(AnalysisType=6, ModelType=0, EndDate="2024/1/5", PopulationFile="x.pop")
    (tmp_path / "data/x.cas").write_text("\n".join(cases))
    (tmp_path / "x.pop").write_text("b unspecified 100")
    path.write_text(path.read_text() + "\nTimeTrendAdjustmentType=5")
    weights = make_plan(read_parameters(path)).inputs.data.exposure.ravel()
    assert weights / weights[1] == pytest.approx([2, 1, 1, 2, 8])


@pytest.mark.parametrize("given", ["PopulationFile", "PopulationFile2"])
def test_temporal_data_sets_have_populations_all_or_none(cli, prm, tmp_path, given):
    (tmp_path / "x.pop").write_text("b unspecified 100")
    path = prm(AnalysisType=6, ModelType=0, CaseFile2="data/x.cas", **{given: "x.pop"})
    done = cli("satscan", path)
    assert (done.status, "has no PopulationFile" in done.err) == (2, True)
