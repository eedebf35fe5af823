import pytest

from benchmarks.satscan_studies import parameter_text
from foci.cli.satscan_batch import main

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
    """Simulated: one case a day in each of four places, and nine more in '=a' on the last day.

    All keys are in one section, unless `laid_out`.
    """
    (tmp_path / "data").mkdir()
    places = ["=a", "b", "c", "d"]
    cases = [f"{place} 1 2024/1/{day + 1}" for place in places for day in range(10)]
    (tmp_path / "data/x.cas").write_text("\n".join([*cases, "=a 9 2024/1/10"]))
    (tmp_path / "data/x.geo").write_text("\n".join(f"{p} {x} 0" for x, p in enumerate(places)))

    def write(laid_out=False, **changes):
        settings = SETTINGS | changes
        lines = ["[Input]", ";a comment", *(f"{key}={value}" for key, value in settings.items())]
        (tmp_path / "x.prm").write_text(parameter_text(settings) if laid_out else "\n".join(lines))
        return tmp_path / "x.prm"

    return write


@pytest.fixture
def batch(capsys):
    """Run `foci-satscan` in this process; it gives the status and the standard error."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code or 0, capsys.readouterr().err

    return run
