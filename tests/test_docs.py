import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest

import foci
from foci.cli.app import main
from foci.support import limits

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
FENCE = re.compile(r"^```(\S+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def blocks(page, *languages):
    found = FENCE.findall(page.read_text(encoding="utf-8"))
    return [(language, text) for language, text in found if language in languages]


def words(text):
    """Without the spaces and rules, which depend on the terminal's width."""
    return " ".join(text.replace("─", " ").split())


def pages_with(*languages):
    chosen = [page for page in PAGES if blocks(page, *languages)]
    return pytest.mark.parametrize("page", chosen, ids=lambda page: page.name)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("docs") / "foci-demo"
    with pytest.raises(SystemExit, match="0"):
        main(["demo", "--out", str(folder)])
    return folder


@pages_with("python", "console")
def test_the_examples_run(page, demo, cli, tmp_path, monkeypatch):
    shutil.copytree(demo, tmp_path / demo.name)
    monkeypatch.chdir(tmp_path)
    names = {"__name__": __name__}
    for language, text in blocks(page, "python", "console", "toml"):
        if language == "python":
            exec(compile(text, str(page), "exec"), names)
        elif language == "console":
            for line, shown in re.findall(r"^\$ foci (.*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE):
                done = cli(*shlex.split(line))
                assert done.status == 0, f"{line}\n{done.err}"
                for part in shown.split("...\n"):
                    assert words(part) in words(done.out), f"foci {line} prints:\n{done.out}"
        elif added := re.match(r"# Add at the top of (.*)", text):
            settings = Path(added[1])
            settings.write_text(text + settings.read_text(encoding="utf-8"), encoding="utf-8")


@pages_with("toml")
def test_the_settings_files_open(page, tmp_path):
    for _, text in blocks(page, "toml"):
        (tmp_path / "example.toml").write_text(text, encoding="utf-8")
        method = foci.read_settings(tmp_path / "example.toml").method
        assert method.name == tomllib.loads(text).get("method", "gfss")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    prose = FENCE.sub("", page.read_text(encoding="utf-8"))
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_public_name_is_in_the_reference():
    text = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r":: foci\.(\w+)(?![\w.])", text)) == foci.__all__
    assert sorted(re.findall(r":: foci\.stats\.(\w+)", text)) == sorted(foci.stats.__all__)


def test_the_limits_of_settings_are_stated():
    rows = re.findall(
        r"^\| (`.*) \| ([\d,]+) \|$", (ROOT / "docs/limits.md").read_text("utf-8"), re.M
    )
    stated = {name: most for names, most in rows for name in re.findall(r"`(\w+)`", names)}
    assert stated == {name: f"{most:,}" for name, most in limits.SETTINGS.items()}
