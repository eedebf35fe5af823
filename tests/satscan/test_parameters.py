import datetime as dt

import pytest

from foci import InputError
from foci.io.satscan.parameters import read_parameters, results_path, source_of
from foci.satscan.analysis import make_plan


@pytest.fixture
def read(tmp_path):
    def run(text, version="10.3.2", **options):
        head = f"[System]\nVersion={version}\n[Analysis]\nAnalysisType=3\n"
        (tmp_path / "x.prm").write_text(head + text)
        return read_parameters(tmp_path / "x.prm", **options)

    return run


@pytest.mark.parametrize(
    ("version", "section", "key", "counts"),
    [
        ("7.0.3", "Analysis", "MonteCarloReps", True),
        ("8.1.1", "Inference", "MonteCarloReps", False),
        ("8.2.0", "inference", "montecarloreps", True),
        ("10.3.2", "Analysis", "MonteCarloReps", False),
        ("9.1.1", "Clusters Reported", "CriteriaForReportingSecondaryClusters", True),
        ("9.4.2", "Clusters Reported", "CriteriaForReportingSecondaryClusters", False),
        ("9.4.2", "Cluster Restrictions", "MinimumCasesInHighRateClusters", False),
        ("9.5.0", "Cluster Restrictions", "MinimumCasesInHighRateClusters", True),
        ("10.1.0", "Input", "CaseFile2-SourceSkip", False),
        ("10.1.0", "Multiple Data Sets", "CaseFile2-SourceSkip", True),
    ],
)
def test_a_key_counts_only_in_the_section_of_its_version(read, version, section, key, counts):
    parameters = read(f"[{section}]\n{key}=4\n", version)
    assert parameters.text(key) == ("4" if counts else "")
    assert [key in doubt for doubt in parameters.doubts] == ([] if counts else [True])


def test_a_misplaced_key_is_not_refused(read):
    assert "belongs in [Inference]" in read("IterativeScan=y\n").doubts[0]


def test_keys_of_other_versions_pass_in_silence(read):
    text = "[Line List]\nEventGroupKML=n\n[Power Simulations]\nPValues2PrespecifiedLLRs=y\nLLR1=0\n"
    parameters = read(text, "7.0.0")
    assert parameters.doubts + parameters.notes == []


def test_unknown_and_repeated_keys_get_a_warning(read):
    parameters = read("ScanAreas=2\nScanAreas=3\nModelTyp=1\nof a wrapped comment\n")
    assert parameters.text("ScanAreas") == "2"
    assert [doubt.code for doubt in parameters.doubts] == ["repeated-keys", "unknown-keys"]
    assert "did you mean ModelType?) and line 8" in parameters.doubts[1]


@pytest.mark.parametrize("version", ["6.1.2", "11.0.0"])
def test_an_unknown_key_of_an_unknown_version_is_refused(read, version):
    with pytest.raises(InputError, match="MaxGeographicSize"):
        read("MaxGeographicSize=10\n", version)


def test_a_file_without_sections_is_followed_with_a_warning(prm):
    parameters = read_parameters(prm())
    assert parameters.text("MonteCarloReps") == "99"
    assert parameters.doubts[0].startswith("Followed, although")


def test_a_setting_is_refused_only_where_it_would_count(read):
    assert read("[Inference]\nAdjustForEarlierAnalyses=y\n").doubts == []
    with pytest.raises(InputError, match="earlier analyses"):
        read("[Inference]\nAdjustForEarlierAnalyses=y\n", overrides={"analysistype": "4"})


def test_decimal_commas(read):
    parameters = read("[Spatial Output]\nGiniIndexClustersPValueCutOff=0,05\nSpatialMaxima=1, 2.5")
    assert parameters.number("GiniIndexClustersPValueCutOff", 1) == 0.05
    assert parameters.numbers("SpatialMaxima", "", 0) == [1, 2.5]


@pytest.mark.parametrize(
    ("written", "delimiter"), [(";", ";"), ('" "', ""), ('"\t"', ""), ("", "")]
)
def test_delimiters_are_not_comments(read, written, delimiter):
    text = f'[Input]\nCaseFile=x.prm\nCaseFile-SourceDelimiter={written}\nCaseFile-SourceGrouper="'
    source = source_of(read(text), "CaseFile")
    assert (source.delimiter, source.quote) == (delimiter, '"')


def test_the_results_path(read, tmp_path, monkeypatch):
    def path(text):
        return results_path(read(f"[Output]\nResultsFile={text}", batch=True)).resolve()

    (tmp_path / "here/out").mkdir(parents=True)
    monkeypatch.chdir(tmp_path / "here")
    assert path("<year>-<0m>.txt") == tmp_path / f"{dt.date.today():%Y-%m}.txt"
    assert path("out/a.txt") == tmp_path / "here/out/a.txt"
    assert path("new\\a.txt") == tmp_path / "new/a.txt"


def test_the_criteria_for_secondary_clusters_keep_satscans_order(prm):
    paths = (prm(CriteriaForReportingSecondaryClusters=code) for code in (2, 3, 5))
    names = [make_plan(read_parameters(path)).method.secondary for path in paths]
    assert names == ["no-centre-in-stronger", "no-centre-in-weaker", "all"]
