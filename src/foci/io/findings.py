"""What detection has to say: its choices with their reasons, its warnings, and its questions."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from foci.support.errors import InputError


@dataclass(frozen=True)
class Choice:
    what: str
    value: str
    reason: str


@dataclass
class Findings:
    """given: the reason for a choice that the user made. settled: options that repeat choices."""

    given: str = "you said so"
    choices: list[Choice] = field(default_factory=list)
    settled: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    questions: list[str] = field(default_factory=list)

    def choose(self, what: str, value: str, reason: str, **settled: Any) -> None:
        self.choices = [*(each for each in self.choices if each.what != what)]
        self.choices.append(Choice(what, value, reason))
        self.settled |= settled

    @contextmanager
    def asking(self) -> Iterator[None]:
        """Keep a question for later, so that detection can go on to find the others."""
        try:
            yield
        except InputError as error:
            self.questions.append(str(error))

    def ask(self) -> None:
        """Raise all the open questions as one message."""
        questions = list(dict.fromkeys(self.questions))
        if len(questions) > 1:
            numbered = (f"({number}) {text}" for number, text in enumerate(questions, 1))
            raise InputError(f"There are {len(questions)} open questions. {' '.join(numbered)}")
        if questions:
            raise InputError(questions[0])
