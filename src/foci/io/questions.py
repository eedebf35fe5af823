"""What foci asks when a file can be read in several ways, and the options that answer it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from foci.support.errors import InputError

_TABLES = {"columns": "--column", "where": "--where"}


@dataclass(frozen=True)
class Answer:
    """label: a statement, such as "Each row is one case". options: keywords of `foci.read`."""

    label: str
    options: Mapping[str, Any]

    @property
    def flags(self) -> str:
        flags = []
        for key, value in self.options.items():
            flag = _TABLES.get(key, f"--{key.replace('_', '-')}")
            if key in _TABLES:
                for name, values in value.items():
                    start = name if name.endswith(("=", "<", ">")) else f"{name}="
                    for each in [values] if isinstance(values, str) else values:
                        flags.append(f'{flag} "{start}{each}"' if each else f"{flag} {start}")
            elif key in ("denominator", "sheet"):
                flags.append(f'{flag} "{value}"')
            else:
                flags.append(flag if value is True else f"{flag} {value}")
        return " ".join(flags)

    def added_to(self, options: Mapping[str, Any]) -> dict[str, Any]:
        merged = {**options, **self.options}
        for key in _TABLES.keys() & self.options.keys():
            merged[key] = table = {**(options.get(key) or {})}
            for name, values in self.options[key].items():
                earlier = table.get(name, []) if name.endswith("!=") else None
                table[name] = (
                    values if earlier is None else [*np.atleast_1d(earlier).tolist(), *values]
                )
        return merged


class Question(InputError):
    """The likeliest answer is first. The message gives the flags of the first `shown` answers."""

    def __init__(self, text: str, *answers: Answer, shown: int = 3) -> None:
        advice = [f"If {a.label[0].lower()}{a.label[1:]}, add {a.flags}" for a in answers[:shown]]
        if shown == 1 < len(answers):
            advice = [f"Choose one, as in {answers[0].flags}"]
        super().__init__(
            " ".join([text, *(each + "." * (each[-1] not in "=.,") for each in advice)])
        )
        self.text, self.answers = text, answers


class Questions(InputError):
    """Several at once, so that one more run can settle them all."""

    questions: Sequence[InputError] = ()


def questions_in(error: InputError) -> list[Question]:
    """An error that no option can mend is a question with no answers."""
    errors = error.questions if isinstance(error, Questions) else [error]
    return [each if isinstance(each, Question) else Question(str(each)) for each in errors]


def together(errors: Sequence[InputError]) -> InputError:
    errors = list({str(each): each for each in errors}.values())
    numbered = " ".join(f"({number}) {each}" for number, each in enumerate(errors, 1))
    several = Questions(f"There are {len(errors)} open questions. {numbered}")
    several.questions = errors
    return several if len(errors) > 1 else errors[0]


def naming(role: str, header: str) -> Answer:
    return Answer(f"The {role} is in {header!r}", {"columns": {role: header}})
