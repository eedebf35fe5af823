"""Fields of a dataclass that are computed when they are first read."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Generic, TypeVar

_Value = TypeVar("_Value")


class Deferred(Generic[_Value]):
    """A call that is made at most once, and only if `value` is read."""

    def __init__(self, function: Callable[..., _Value], *arguments: Any) -> None:
        self._function, self._arguments = function, arguments

    @cached_property
    def value(self) -> _Value:
        return self._function(*self._arguments)


def deferrable(*names: str) -> Callable[[type[_Value]], type[_Value]]:
    """Let these fields of a dataclass also take a `Deferred`. Reading one gives its value."""

    def decorate(kind: type[_Value]) -> type[_Value]:
        for name in names:
            setattr(kind, name, _field(name))
        return kind

    return decorate


def _field(name: str) -> property:
    def read(instance: object) -> Any:
        held = vars(instance)[name]
        return held.value if isinstance(held, Deferred) else held

    def write(instance: object, value: Any) -> None:
        vars(instance)[name] = value

    return property(read, write)
