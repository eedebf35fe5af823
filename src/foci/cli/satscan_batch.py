"""`foci-satscan`, which takes the arguments of SaTScan's batch program and writes its files."""

import gc
import secrets
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field

from foci.cli.process import run
from foci.support.errors import InputError
from foci.support.progress import announce_compilation
from foci.support.text import printable

_USAGE = """\
Usage: foci-satscan [FILE.prm] [--Key value ...]

Run a SaTScan parameter file, and write the files that it asks for beside its ResultsFile.

  -f, --parameter-file FILE  The parameter file.
  --Key value                Set a key of the parameter file, such as --EndDate 2024/3/28.
  -c, --verify-parameters    Check the settings and the data, and stop.
  -a, --all-out              Write every table, as text and as dBase.
  -d, --standard-pvalue      The same as --PValueReportType 1.
  -v, --version              Show the version.
  -h, --help                 Show this text.
"""
_SHORT = {
    "-f": "parameter-file",
    "-c": "verify-parameters",
    "-a": "all-out",
    "-d": "standard-pvalue",
    "-t": "centric",
    "-n": "override-version",
    "-v": "version",
    "-h": "help",
}
_SWITCHES = ("verify-parameters", "all-out", "standard-pvalue", "centric", "version", "help")


@dataclass
class Arguments:
    file: str | None = None
    overrides: dict[str, str] = field(default_factory=dict)
    switches: set[str] = field(default_factory=set)


def _parsed(words: Sequence[str]) -> Arguments:
    """No parser of ours fits: any key is an option, in any case, and its value may be negative."""
    arguments, rest = Arguments(), list(reversed(words))
    while rest:
        word = rest.pop()
        if word.startswith("--") or word in _SHORT:
            name, equals, value = _SHORT.get(word, word[2:]).partition("=")
        elif word.startswith("-"):
            raise InputError(f"foci-satscan has no option {word}. See foci-satscan --help.")
        else:
            name, equals, value = "parameter-file", "=", word
        if name.lower() in _SWITCHES:
            arguments.switches.add(name.lower())
            continue
        if not (equals or rest):
            raise InputError(f"{word} needs a value after it. See foci-satscan --help.")
        value = value if equals else rest.pop()
        if name.lower() == "parameter-file":
            if arguments.file is not None:
                raise InputError(f"Give one parameter file, not {arguments.file} and {value}.")
            arguments.file = value
        elif name.lower() != "override-version":
            arguments.overrides[name] = value
    return arguments


def _command(words: Sequence[str], owns_process: bool) -> None:
    arguments = _parsed(words)
    if not words:
        raise InputError("Give a parameter file, as in: foci-satscan FILE.prm")
    if "help" in arguments.switches:
        print(_USAGE, end="")
    elif "version" in arguments.switches:
        from importlib.metadata import version

        print(f"foci-satscan {version('foci')}")
    else:
        announce_compilation()
        if owns_process:
            _keep_pandas_out()
        _analyse(arguments)


def _keep_pandas_out() -> None:
    """PyArrow looks for pandas once, with its first array. That import would take a fifth of a
    small analysis, so let the look fail. Whatever needs pandas can still import it afterwards.
    """
    import pyarrow as pa

    class NoPandas:
        def find_spec(self, name: str, *_: object, **__: object) -> None:
            if name == "pandas":
                raise ModuleNotFoundError(name)

    sys.meta_path.insert(0, finder := NoPandas())
    try:
        pa.array([""])
    finally:
        sys.meta_path.remove(finder)


def _analyse(arguments: Arguments) -> None:
    from foci.io.satscan.parameters import read_parameters, results_path
    from foci.satscan import outputs
    from foci.satscan.advice import reworded
    from foci.satscan.analysis import make_plan, run_plan

    overrides = arguments.overrides
    if "all-out" in arguments.switches:
        overrides |= dict.fromkeys(outputs.TABLE_KEYS, "y")
    if "standard-pvalue" in arguments.switches:
        overrides["PValueReportType"] = "1"
    parameters = read_parameters(arguments.file, overrides, batch=True)
    quiet = parameters.flag("SuppressWarnings")
    doubts = list(parameters.doubts)
    _warn([] if quiet else doubts)  # they may explain an error that follows
    report, plan = results_path(parameters), make_plan(parameters)
    endings = outputs.asked_for(plan)
    outputs.protect(plan, report, endings)
    workers = parameters.whole("NumberParallelProcesses", 0, least=0) or None
    seed = parameters.whole("RandomSeed", 0, least=0)
    if parameters.flag("RandomlyGenerateSeed"):
        seed = secrets.randbits(31)
    if "verify-parameters" in arguments.switches:
        _warn([] if quiet else [*parameters.notes, *map(reworded, plan.inputs.data.warnings)])
        print("The settings and the data can be used.")
        return
    outcome = run_plan(plan, seed=seed, workers=workers, progress=True)
    written = outputs.write_outputs(outcome, report, endings)
    _warn([] if quiet else [text for text in outcome.warnings if text not in doubts])
    print("foci's stand-in for SaTScan completed successfully. It wrote:")  # scripts look for it
    print("\n".join(f"  {printable(path)}" for path in written))


def _warn(warnings: Sequence[str]) -> None:
    for text in warnings:
        print(f"Warning: {printable(text)}", file=sys.stderr)


def main(arguments: list[str] | None = None) -> None:
    """Run `foci-satscan` with these arguments, or by default as this process's program."""
    if arguments is None:
        gc.disable()  # one analysis leaves no garbage to speak of, and looking for it takes time
    words, owns_process = sys.argv[1:] if arguments is None else arguments, arguments is None
    run(lambda: _command(words, owns_process), owns_process)


if __name__ == "__main__":
    main()
