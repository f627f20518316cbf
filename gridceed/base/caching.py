"""What `functools.lru_cache` does not cover."""

import hashlib
import pickle
from collections import deque
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Generic, TypeVar

Value = TypeVar("Value")


@dataclass(frozen=True)
class Keyed(Generic[Value]):
    """An argument of which only some of the content matters: two are equal if their keys are."""

    key: Hashable
    value: Value = field(compare=False)


class ByContent(Generic[Value]):
    """The last few values, each under a digest of all that it depends on. Threads may share it."""

    def __init__(self, size: int) -> None:
        self._entries: deque[tuple[bytes, Value]] = deque(maxlen=size)

    def get(self, content: object, make: Callable[[], Value], is_lasting: Callable[[], bool] = lambda: True) -> Value:
        """A value that has to be made is kept, if it then `is_lasting`."""
        try:
            key = hashlib.sha256(pickle.dumps(content)).digest()
        except (pickle.PicklingError, AttributeError, TypeError):  # the user keeps objects of their own in a table
            return make()
        for its_key, value in self._entries.copy():
            if its_key == key:
                return value
        value = make()
        if is_lasting():
            self._entries.append((key, value))
        return value
