"""For `functools.lru_cache` on objects of which only some of the content matters."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Generic, TypeVar

Value = TypeVar("Value")


@dataclass(frozen=True)
class Keyed(Generic[Value]):
    """Two are equal if their keys are."""

    key: Hashable
    value: Value = field(compare=False)
