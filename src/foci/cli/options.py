"""Groups of options that commands share.

A command takes a group as one parameter, and `flattened` shows Typer the group's fields instead.
Nothing heavy is imported at the top of a module in this package, so that `--help` stays quick.
"""

import functools
import inspect
from collections.abc import Callable
from dataclasses import asdict, dataclass, fields, is_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from foci.scans.catalogue import METHODS

if TYPE_CHECKING:
    from foci.settings import Settings


def option(text: str, panel: str, metavar: str | None = None, *names: str) -> Any:
    return Option(*names, help=text, rich_help_panel=panel, metavar=metavar, show_default=False)


On = Annotated[str | None, option("The period to scan. Default: the latest.", "Scan", "DATE")]
Out = Annotated[Path | None, option("Write the results to this folder.", "Output", "DIR")]
AsJson = Annotated[bool, option("Print JSON in place of text.", "Output", "", "--json")]
MaskBelow = Annotated[int | None, option("Withhold counts below this, for sharing.", "Output", "N")]
Config = Annotated[Path | None, option("A TOML file of settings. Flags win.", "Scan", "FILE")]


@dataclass(frozen=True)
class MethodOptions:
    method: Annotated[
        str | None, option(f"One of {', '.join(METHODS)}. Default: gfss.", "Scan", "NAME")
    ] = None
    max_size: Annotated[int | None, option("The most locations in a cluster.", "Scan", "K")] = None
    max_window: Annotated[int | None, option("The most periods in a cluster.", "Scan", "W")] = None
    replicates: Annotated[int | None, option("Replicates for p-values.", "Scan", "R")] = None
    false_alarm_every: Annotated[
        int | None,
        option("Periods between false alarms. Default: 30 days, or 13 weeks.", "Scan", "N"),
    ] = None
    seed: Annotated[int | None, option("The seed of all random draws.", "Scan", "N")] = None
    config: Config = None

    def settings(self, **more: Any) -> "Settings":
        from foci.settings import read_settings

        flags = asdict(self)
        return read_settings(flags.pop("config"), **flags, **more)


@dataclass(frozen=True)
class WorkOptions:
    workers: Annotated[int | None, option("Threads. Default: all cores.", "Work", "N")] = None
    scheduler: Annotated[
        str | None, option("A Dask scheduler on a trusted network.", "Work", "ADDRESS")
    ] = None

    def keywords(self) -> dict[str, Any]:
        """Keyword arguments for `foci.scan` and its like."""
        return {"workers": self.workers, "scheduler": self.scheduler, "progress": True}


def flattened(command: Callable[..., None]) -> Callable[..., None]:
    """`command` with each dataclass parameter replaced by that class's fields."""
    parameters: list[inspect.Parameter] = []
    groups: dict[str, Any] = {}
    for parameter in inspect.signature(command).parameters.values():
        if is_dataclass(parameter.annotation):
            groups[parameter.name] = parameter.annotation
            parameters.extend(inspect.signature(groups[parameter.name]).parameters.values())
        else:
            parameters.append(parameter)

    @functools.wraps(command)
    def run(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{field.name: values.pop(field.name) for field in fields(group)})
        command(**values)

    keywords = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
    vars(run)["__signature__"] = inspect.Signature(keywords)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
