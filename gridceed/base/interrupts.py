"""Ctrl-C around compiled code.

Numba calls back into Python as it compiles and as it converts arguments and results. A KeyboardInterrupt raised there
is dropped or crashes the process, so the signal waits until Numba is done.
"""

import _signal as signal  # the public module converts handlers to enums, which takes as long as a small kernel
import threading
from collections.abc import Callable
from typing import Any

from numba.core.registry import CPUDispatcher

from gridceed.base import deadline


class Interruptible(CPUDispatcher):
    """A compiled function that Ctrl-C stops as it returns, or once any one function is compiled."""

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return _held(super().__call__, *arguments, **options)

    def compile(self, signature: Any) -> Any:
        with deadline.paused():
            return _held(super().compile, signature)


class _Holder:
    def __init__(self, handler: Callable[..., Any]) -> None:
        self.handler = handler
        self.waiting: tuple[Any, ...] = ()

    def __call__(self, *arguments: Any) -> None:
        self.waiting = arguments


def _held(function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
    previous = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(previous):
        return function(*arguments, **options)
    holder = previous if isinstance(previous, _Holder) else _Holder(previous)
    signal.signal(signal.SIGINT, holder)
    try:
        return function(*arguments, **options)
    finally:
        signal.signal(signal.SIGINT, previous)
        waiting, holder.waiting = holder.waiting, ()
        if waiting:
            holder.handler(*waiting)
