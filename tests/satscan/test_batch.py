import subprocess
import sys

import numpy as np
import pyogrio
import pyproj
import pytest
import shapely

from benchmarks.compare_satscan import differences, read_table

FEATURES = """
    ellipses/ellipses ellipses/ellipses-penalty0 ellipses/ellipses-penalty2 gini/gini gini/gini-only
    high-and-low/high-and-low high-and-low/high-and-low-bernoulli import-wizard/import-wizard
    include-purely-spatial/include-purely-spatial
    include-purely-spatial/include-purely-spatial-inert low-rates/low-rates
    low-rates/low-rates-permutation network/network nyc-covid-style/nyc-covid-style
    purely-temporal/purely-temporal purely-temporal/purely-temporal-prospective
    reported-size/reported-size risk-limit/risk-limit risk-limit/risk-limit-low
    risk-limit/risk-limit-permutation secondary-criteria/secondary-criteria
    secondary-criteria/secondary-criteria-2 secondary-criteria/secondary-criteria-3
    secondary-criteria/secondary-criteria-4 secondary-criteria/secondary-criteria-5
    secondary-criteria/secondary-criteria-retrospective spatial-adjustment/spatial-adjustment
    time-adjustment/time-adjustment time-adjustment/time-adjustment-stratified
    unspecified-date/unspecified-date
""".split()  # noqa: SIM905


@pytest.mark.parametrize("name", FEATURES)
def test_the_tables_are_satscans(batch, real_data, tmp_path, name):
    theirs, ours = real_data / "satscan-features" / f"{name}.txt", tmp_path / "ours.txt"
    assert batch(theirs.with_suffix(".prm"), "--ResultsFile", ours)[0] == 0
    assert list(differences(ours, theirs, 99, excused=["report"])) == []


def written(folder):
    return {path.name for path in folder.glob("out.*")}


def test_it_writes_only_what_the_file_asks_for(batch, prm, tmp_path):
    asked = {"MostLikelyClusterEachCentroidASCII": "y", "SaveSimLLRsDBase": "y"}
    status, errors = batch(prm(True, ResultsFile="out.res", EmailAlwaysSummary="y", **asked))
    assert (status, written(tmp_path)) == (0, {"out.res", "out.col.txt", "out.llr.dbf"})
    assert "EmailAlwaysSummary" in errors
    first = (tmp_path / "out.col.txt").read_text().splitlines()[0]
    assert (first[:20].strip(), first[20:52].strip(), len(first.split())) == ("1", "'=a", 16)


@pytest.mark.parametrize(
    "arguments",
    [
        ["-f", "x.prm", "--StartDate", "2024/1/3", "--studyperiodchecktype", "1"],
        ["--StartDate=2024/1/3", "--StudyPeriodCheckType=1", "x.prm"],
    ],
)
def test_keys_can_be_set_on_the_command_line(batch, prm, tmp_path, monkeypatch, arguments):
    prm(True, ResultsFile="out.txt")
    monkeypatch.chdir(tmp_path)
    status, errors = batch(*arguments)
    assert (status, "set aside 8 cases" in errors) == (0, True)
    assert "2024/1/3 to 2024/1/10" in (tmp_path / "out.txt").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "has no ResultsFile"),
        (["--ResultFile", "out.txt"], "did you mean ResultsFile?"),
        (["--ResultsFile"], "needs a value"),
        (["--mail-server", "mail.example"], "is not a key"),
        (["y.prm"], "Give one parameter file"),
        (["--ResultsFile", "data/x.cas"], "is an input"),
        (["--ResultsFile", "x.prm"], "is an input"),
        (["--ResultsFile", "out.txt", "--CriticalValue", "maybe"], "neither y nor n"),
    ],
)
def test_refusals(batch, prm, tmp_path, arguments, message):
    status, errors = batch(prm(True), *arguments)
    assert (status, message in errors, written(tmp_path)) == (2, True, set())


def test_verifying_writes_nothing(batch, prm, tmp_path):
    assert (batch(prm(True, ResultsFile="out.txt"), "-c")[0], written(tmp_path)) == (0, set())


def test_the_main_report_has_its_lines_where_scripts_read_them(batch, prm, tmp_path):
    batch(prm(True, ResultsFile="out.txt", ReportClusterRank="y"))
    lines = (tmp_path / "out.txt").read_text().splitlines()
    assert lines[8] == "Prospective Space-Time analysis"
    assert lines[15] == "Study period.......................: 2024/1/1 to 2024/1/10"
    cluster = lines[lines.index("1.Location IDs included.: =a") :]
    assert cluster[3] == "  Time frame............: 2024/1/10 to 2024/1/10"
    assert cluster[4] == "  Number of cases.......: 10"
    rank, p_value = (float(line.split(": ")[1].removesuffix("/100")) for line in cluster[8:10])
    assert p_value == rank / 100


@pytest.mark.parametrize("kind", ["col", "gis", "sci", "rr", "llr"])
def test_dbase_tables_hold_what_the_text_ones_do(batch, prm, tmp_path, kind):
    batch(prm(True, ResultsFile="out.txt", PrintAsciiColumnHeaders="y"), "--all-out")
    columns, rows = read_table(tmp_path / "out.txt", kind)
    frame = pyogrio.read_dataframe(tmp_path / f"out.{kind}.dbf")
    assert (list(frame.columns), len(frame)) == (columns, len(rows))
    for name in frame.select_dtypes("number"):
        assert frame[name].tolist() == pytest.approx([float(row[name]) for row in rows], abs=0.006)
    assert "LOC_ID" not in columns or frame["LOC_ID"][0] == "=a"


def test_few_replicates_leave_the_p_value_blank(batch, prm, tmp_path):
    batch(prm(True, ResultsFile="out.txt", MonteCarloReps=9), "-a")
    assert pyogrio.read_dataframe(tmp_path / "out.col.dbf")["P_VALUE"].isna().all()


def test_the_shapefile_has_a_circle_through_the_farthest_member(batch, prm, tmp_path):
    path = prm(True, ResultsFile="out.txt", CoordinatesType=1, OutputShapefiles="y")
    (tmp_path / "data/x.geo").write_text("=a 50 179.9\nb 50 -179.9\nc 20 0\nd 30 0")
    with (tmp_path / "data/x.cas").open("a") as cases:
        cases.write("\nb 9 2024/1/10\nc 40 2024/1/1")
    batch(path)
    first = pyogrio.read_dataframe(tmp_path / "out.col.shp").iloc[0]
    ring = shapely.get_coordinates(first.geometry)
    centre = np.full_like(ring, (first.LONGITUDE, first.LATITUDE))
    apart = pyproj.Geod(a=6367, b=6367).inv(*centre.T, *ring.T)[2]
    assert (len(ring), first.NUMBER_LOC, first.geometry.is_valid) == (361, 2, True)
    assert apart == pytest.approx(first.RADIUS)
    points = pyogrio.read_dataframe(tmp_path / "out.gis.shp")
    assert points.crs == "EPSG:4326"
    assert points.geometry.x.tolist() == points.LOC_LONG.tolist()


def test_no_cluster_gives_empty_tables(batch, prm, tmp_path):
    changes = {"CoordinatesType": 1, "OutputShapefiles": "y", "MinimumCasesInHighRateClusters": 40}
    assert batch(prm(True, ResultsFile="out.txt", **changes))[0] == 0
    assert pyogrio.read_dataframe(tmp_path / "out.col.shp").empty
    assert "No clusters were found." in (tmp_path / "out.txt").read_text()


def test_on_a_plane_the_shapefile_gives_only_its_tables(batch, prm, tmp_path):
    assert "only its tables" in batch(prm(True, ResultsFile="out.txt", OutputShapefiles="y"))[1]
    assert written(tmp_path) == {"out.txt", "out.col.dbf", "out.gis.dbf"}


def test_ids_at_one_point_are_one_location_in_the_tables(batch, prm, tmp_path):
    path = prm(True, ResultsFile="out.txt", CriteriaForReportingSecondaryClusters=5)
    (tmp_path / "data/x.geo").write_text("=a 0 0\nb 0 0\nc 5 0\nd 9 0")
    batch(path, "-a", "--MaxSpatialSizeInPopulationAtRisk", 60)
    clusters, risks = (pyogrio.read_dataframe(tmp_path / f"out.{k}.dbf") for k in ("col", "rr"))
    assert clusters[["LOC_ID", "NUMBER_LOC", "OBSERVED"]].to_numpy().tolist() == [["=a", 1, 11]]
    assert risks["LOC_ID"].tolist() == ["=a et al", "c", "d"]


@pytest.mark.parametrize("seed", range(4))
def test_the_span_is_the_longest_distance_between_members(batch, prm, tmp_path, seed):
    path, points = prm(True, ResultsFile="out.txt"), np.random.default_rng(seed).random((200, 2))
    near = np.hypot(*(points - 0.5).T) < 0.3
    cases = (f"{at} 1 2024/1/1\n{at} {1 + 9 * near[at]} 2024/1/10" for at in range(200))
    (tmp_path / "data/x.cas").write_text("\n".join(cases))
    (tmp_path / "data/x.geo").write_text(
        "\n".join(f"{i} {x} {y}" for i, (x, y) in enumerate(points))
    )
    batch(path, "-a", "--MaxSpatialSizeInPopulationAtRisk", 90, "--MonteCarloReps", 0)
    clusters, members = (pyogrio.read_dataframe(tmp_path / f"out.{k}.dbf") for k in ("col", "gis"))
    inside = points[members["LOC_ID"][members["CLUSTER"] == 1].astype(int)]
    longest = np.linalg.norm(inside[:, None] - inside, axis=2).max()
    assert (len(inside) > 20, clusters["SPAN"][0]) == (True, pytest.approx(longest))


def test_the_bernoulli_gini_coefficient_is_satscans(batch, prm, tmp_path):
    (tmp_path / "x.ctl").write_text("\n".join(f"{p} 40 2024/1/1" for p in ("=a", "b", "c", "d")))
    gini = {"ReportGiniClusters": "y", "ReportGiniIndexCoefficents": "y", "SpatialMaxima": 30}
    model = {"AnalysisType": 1, "ModelType": 1, "ControlFile": "x.ctl", "MonteCarloReps": 0}
    batch(prm(True, ResultsFile="out.txt", **model, **gini))
    expected = 59 * 49 / 209
    line = f"30 percent............: {19 / 49 - expected / 209:.4f}"
    assert line in (tmp_path / "out.txt").read_text()


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Peñalolén", "cp1252"),
        ("Peñalolén", "utf-8"),
        ("Łódź", "cp1250"),
        ("東京あ", "cp932"),  # with a byte that Windows-1252 lacks, and its no-break space
        ("Москва", "cp1251"),
    ],
)
def test_ids_are_written_in_the_bytes_of_the_input(batch, prm, tmp_path, name, encoding):
    file, raw = prm(True, ResultsFile="out.txt"), name.encode(encoding)
    for path in (tmp_path / "data").iterdir():
        path.write_bytes(path.read_bytes().replace(b"=a", raw))
    assert batch(file, "--all-out")[0] == 0
    for ending in ("txt", "col.txt", "col.dbf", "gis.txt", "gis.dbf", "rr.txt", "rr.dbf"):
        assert raw in (tmp_path / f"out.{ending}").read_bytes(), ending


@pytest.mark.parametrize(("replicates", "notes"), [(0, 1), (9, 1), (99, 0)])
def test_a_note_follows_clusters_without_p_values(batch, prm, tmp_path, replicates, notes):
    batch(prm(True, ResultsFile="out.txt", MonteCarloReps=replicates))
    clusters, *rest = (tmp_path / "out.txt").read_text().split("\nNote:")
    assert ("1.Location IDs included" in clusters, len(rest)) == (True, notes)


@pytest.mark.parametrize(
    ("cases", "advice"),
    [
        ("b 90 2024/1/1\nc 2 2024/1/10", "Raise MaxSpatialSizeInPopulationAtRisk to scan it."),
        ("x 1 2024/1/1", "Use the same kind of id in both."),
        ("b 1.5 2024/1/1", "Give counts, not rates or averages."),
        ("b 12345678901234567 2024/1/1", "Check whether the column holds ids."),
    ],
)
def test_advice_names_nothing_that_the_program_lacks(batch, prm, tmp_path, cases, advice):
    file = prm(True, ResultsFile="out.txt", GeographicalCoordinatesCheckType=1)
    (tmp_path / "data/x.cas").write_text(cases)
    errors = batch(file)[1]
    assert advice in errors
    assert "--" not in errors


def test_the_uniform_time_model_has_satscans_columns(batch, prm, tmp_path):
    """'=a' has 10 of its 19 cases on the last day, and one a day before it."""
    asked = {"ModelType": 9, "PrintAsciiColumnHeaders": "y"}
    assert batch(prm(True, ResultsFile="out.txt", **asked), "--all-out")[0] == 0
    first = read_table(tmp_path / "out.txt", "col")[1][0]
    assert (first["OBSERVED"], first["EXPECTED"], first["ODE"]) == ("10", "1.00", "10.00")
    assert float(first["TEST_STAT"]) == pytest.approx(10 * np.log(10) - 9, abs=1e-6)
    assert not {"LLR", "REL_RISK"} & first.keys()
    assert "LOC_OBS" not in read_table(tmp_path / "out.txt", "gis")[0]
    assert "out.rr.txt" not in written(tmp_path)


def test_the_program_starts_without_pandas(prm):
    code = (
        "import atexit, sys; from foci.cli.satscan_batch import main; "
        "atexit.register(lambda: print('pandas' in sys.modules)); main()"
    )
    file = prm(True, ResultsFile="out.txt", MonteCarloReps=0)
    done = subprocess.run([sys.executable, "-c", code, file], capture_output=True, check=True)
    assert done.stdout.split()[-1] == b"False"
