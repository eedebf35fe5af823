"""`foci simulate`, `foci evaluate` and `foci learn`."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from foci.cli.data import DataOptions
from foci.cli.options import (
    AsJson,
    Config,
    MethodOptions,
    Out,
    WorkOptions,
    option,
    print_json,
    reader_may_leave,
    report_written,
)
from foci.support.errors import InputError

if TYPE_CHECKING:
    from foci.scans.method import Method
    from foci.settings import Settings


_PANEL = "Outbreaks"
_SHAPES = "compact, elongated, irregular, disjoint, rectangles or doughnut"
_NUMBERS = {"size": int, "pieces": int, "sparsity": float, "severity": float}
_Text = str | None


@dataclass(frozen=True)
class OutbreakOptions:
    model: Annotated[_Text, option("linear (default), floo, plume or agents.", _PANEL, "NAME")] = (
        None
    )
    shape: Annotated[_Text, option(f"{_SHAPES}; several in turn.", _PANEL, "A,B")] = None
    size: Annotated[_Text, option("Locations in a shape. Default: 4,12.", _PANEL, "LEAST,MOST")] = (
        None
    )
    sparsity: Annotated[_Text, option("The share of them affected.", _PANEL, "P,Q")] = None
    pieces: Annotated[_Text, option("Rectangles, or sides.", _PANEL, "LEAST,MOST")] = None
    region: Annotated[_Text, option("Fixed locations, in place of a shape.", _PANEL, "A,B")] = None
    affects: Annotated[
        _Text,
        option("Streams or nodes, and relative effects. Default: all.", _PANEL, "A=2,B"),
    ] = None
    severity: Annotated[
        _Text, option("In the model's unit. Default: to suit the data.", _PANEL, "X or LEAST,MOST")
    ] = None
    strength: Annotated[float | None, option("A factor on the severity.", _PANEL, "X")] = None
    duration: Annotated[int | None, option("In periods. Default: 14 days.", _PANEL, "N")] = None
    start: Annotated[_Text, option("No outbreak starts before this.", _PANEL, "DATE")] = None
    end: Annotated[_Text, option("No outbreak ends after this.", _PANEL, "DATE")] = None
    type: Annotated[_Text, option("Their label. Default: the shape.", _PANEL, "NAME")] = None

    def keywords(self) -> dict[str, Any]:
        """Keyword arguments for `foci.simulate`."""
        given = {name: value for name, value in asdict(self).items() if value is not None}
        for name in given.keys() & {"shape", "region"}:
            given[name] = listed(given[name])
        for name, kind in _NUMBERS.items():
            if name in given:
                numbers = [_number(name, text, kind) for text in listed(given[name])]
                given[name] = numbers[0] if len(numbers) == 1 else numbers
        if "affects" in given:
            given["streams"] = dict(map(_effect, listed(given.pop("affects"))))
        return given


def listed(text: str) -> list[str]:
    return [part.strip() for part in text.split(",")]


def _effect(text: str) -> tuple[str, float]:
    stream, equals, effect = text.rpartition("=")
    return (stream.strip(), _number("affects", effect, float)) if equals else (text, 1.0)


def _number(name: str, text: str, kind: Callable[[str], float]) -> float:
    try:
        return kind(text)
    except ValueError:
        wanted = "a whole number" if kind is int else "a number"
        raise InputError(
            f"In --{name}, {text!r} is not {wanted}. Separate several values by commas."
        ) from None


_COMPARED = ("gfss", "mbss", "circles")
Seed = Annotated[int | None, option("The seed of all random draws.", "Outbreaks", "N")]


def simulate(
    source: DataOptions,
    recipe: OutbreakOptions,
    count: Annotated[int, option("How many outbreaks. Default: 5.", "Outbreaks", "N")] = 5,
    seed: Seed = None,
    config: Config = None,
    out: Annotated[
        Path, option("The folder to write to. Default: foci-simulated.", "Output", "DIR")
    ] = Path("foci-simulated"),
    as_json: AsJson = False,
) -> None:
    """Add simulated outbreaks to your counts, and write them with their labels."""
    from foci.report.overwriting import refuse_inputs
    from foci.report.tables import write_csv
    from foci.report.terminal.console import print_warnings
    from foci.report.terminal.study import outbreak_table, print_outbreaks
    from foci.settings import read_settings
    from foci.study.simulation import simulate

    settings = read_settings(config, seed=seed)
    data = source.read(settings)
    counts, labels = out / "counts.csv", out / "outbreaks.csv"
    refuse_inputs([counts, labels], source.inputs(settings))
    outbreaks = simulate(data, count, apart=True, seed=settings.seed, **recipe.keywords())
    injected = outbreaks.inject(data)
    written = [write_csv(injected.to_frame(), counts), write_csv(outbreaks.labels, labels)]
    warnings = [*data.warnings, *outbreaks.warnings]
    if as_json:
        print_json(
            outbreaks=outbreak_table(outbreaks), input=data.account.to_dict(), warnings=warnings
        )
    else:
        print_outbreaks(outbreaks, data)
    print_warnings(warnings)
    report_written(written)


@dataclass(frozen=True)
class RivalOptions:
    method: Annotated[
        list[str] | None,
        option(f"The methods to compare. Default: {','.join(_COMPARED)}.", "Methods", "A,B"),
    ] = None
    config: Annotated[
        list[Path] | None,
        option("A settings file to compare, named after the file. Repeat it.", "Methods", "FILE"),
    ] = None
    max_size: Annotated[int | None, option("For each method that has it.", "Methods", "K")] = None
    max_window: Annotated[int | None, option("For each method.", "Methods", "W")] = None
    false_alarm_every: Annotated[
        int | None,
        option("Allow one false alarm in this many periods. Default: 30 days.", "Methods", "N"),
    ] = None

    def settings(self, seed: int | None) -> "Settings":
        """What is not about one method. Files that set the same thing must agree."""
        from foci.settings import read_settings

        flags: dict[str, Any] = {"false_alarm_every": self.false_alarm_every, "seed": seed}
        files = [read_settings(path, **flags) for path in self.config or []]
        shared: dict[str, Any] = {}
        for name in ("streams", "false_alarm_every", "false_alarms_a_year", "seed", "read"):
            for value in filter(None, (getattr(file, name) for file in files)):
                if shared.setdefault(name, value) != value:
                    raise InputError(
                        f"The settings files differ in {name!r}, which all methods of a "
                        "comparison share. Make them agree."
                    )
        return replace(read_settings(None, **flags), **shared)

    def methods(self) -> "dict[str, Method]":
        from foci.scans.catalogue import make_method
        from foci.settings import read_settings

        names = [name for given in self.method or [] for name in listed(given)]
        paths = self.config or []
        methods = {name: make_method(name) for name in (names if names or paths else _COMPARED)}
        for path in paths:
            taken = path.stem in (*methods, "random")
            methods[str(path) if taken else path.stem] = read_settings(path).method
        flags: dict[str, Any] = {"max_size": self.max_size, "max_window": self.max_window}
        return {
            name: replace(
                method, **{k: v for k, v in flags.items() if v is not None and hasattr(method, k)}
            )
            for name, method in methods.items()
        }


def evaluate(
    source: DataOptions,
    rivals: RivalOptions,
    recipe: OutbreakOptions,
    work: WorkOptions,
    count: Annotated[int, option("How many outbreaks. Default: 100.", "Outbreaks", "N")] = 100,
    seed: Seed = None,
    locate: Annotated[
        str, option("The detected region: map (default), clusters, or none.", "Methods", "HOW")
    ] = "map",
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Compare how soon, and how well, methods find simulated outbreaks in your counts."""
    from foci.alarm.threshold import every_of
    from foci.report.overwriting import refuse_inputs
    from foci.report.study_files import save_study, study_document, study_paths
    from foci.report.terminal.console import print_warnings
    from foci.report.terminal.study import print_study
    from foci.study.evaluation import evaluate

    settings, methods = rivals.settings(seed), rivals.methods()
    refuse_inputs(study_paths(out) if out else [], source.inputs(settings))
    keywords: dict[str, Any] = {"locate": locate, **work.keywords()}
    data = source.read(settings)
    study = evaluate(
        data,
        methods,
        {"count": count, **recipe.keywords()},
        false_alarm_every=every_of(data, settings.false_alarm_every, settings.false_alarms_a_year),
        seed=settings.seed,
        **keywords,
    )
    try:  # a closed pipe must not cost the files, nor a full disk the printed result
        written = save_study(study, out) if out else []
    finally:
        with reader_may_leave():
            if as_json:
                print_json(**study_document(study))
            else:
                print_study(study)
    print_warnings(study.warnings)
    report_written(written)


_FILE = Path("learned.toml")


def learn(
    source: DataOptions,
    outbreaks: Annotated[
        Path, option("Labelled outbreaks: id, type, location, start, end.", "Learning", "FILE")
    ],
    how: MethodOptions,
    parts: Annotated[
        str, option("Default: sparsity,impacts,centres,sizes.", "Learning", "A,B", "--learn")
    ] = "sparsity,impacts,centres,sizes",
    sparsity: Annotated[
        str, option("mixture (default), or posterior for one shared value.", "Learning", "HOW")
    ] = "mixture",
    partial: Annotated[
        bool, option("The labels may leave out affected locations.", "Learning", "", "--partial")
    ] = False,
    out: Annotated[
        Path, option("The settings file to write. Default: learned.toml.", "Output", "FILE")
    ] = _FILE,
    as_json: AsJson = False,
) -> None:
    """Learn types of outbreak from labelled ones, and write a settings file for --config."""
    from foci.report.terminal.console import print_warnings
    from foci.report.terminal.study import print_lesson
    from foci.settings import write_settings
    from foci.study.learning import study_labels

    target = out / _FILE if out.is_dir() or not out.suffix else out
    if target.exists() and target.suffix.lower() != ".toml":
        raise InputError(f"The settings would replace {target}. Give a .toml file as --out.")
    settings = how.settings()
    data = source.read(settings)
    wanted = [part.strip() for part in parts.split(",")]
    order = source.date_order or settings.read.get("date_order")
    lesson = study_labels(data, outbreaks, settings.method, wanted, sparsity, partial, order)
    streams = data.streams if source.streams else settings.streams
    learned = replace(settings, method=lesson.method, streams=streams)
    written = write_settings(learned, target)
    warnings = [*data.warnings, *lesson.notes]
    if as_json:
        print_json(
            settings=lesson.method.settings(), input=data.account.to_dict(), warnings=warnings
        )
    else:
        print_lesson(lesson)
    print_warnings(warnings)
    report_written([written])
