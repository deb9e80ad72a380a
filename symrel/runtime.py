"""A request: one public call or one command, with one clock, its progress, and the settings.

The precision of mpmath and FLINT, and Matplotlib's style and formula parser, belong to the process
and not to a thread. So requests take turns, and each leaves the settings as it found them.
"""

from __future__ import annotations

import contextvars
import ctypes
import decimal
import functools
import inspect
import os
import sys
import threading
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, nullcontext, suppress
from contextvars import ContextVar
from typing import Any, ParamSpec, TypeVar

from symrel import limits
from symrel.errors import LimitError

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Class = TypeVar("Class", bound=type)

_BRIEF_SECONDS = 1.5
_BRIEF_SHARE = 1 / 80
_GRACE_SECONDS = 0.5
"""Work that passes a checkpoint in this time stops by itself, and can give better advice."""
_POLL_SECONDS = 0.1
_BETWEEN_CHECKPOINTS = 128

turn = threading.RLock()
cancellation = threading.Event()
"""Set from another thread, it stops the request that is under way as Ctrl-C would."""
_deadline: contextvars.ContextVar[float | None] = contextvars.ContextVar("deadline", default=None)
_is_brief = contextvars.ContextVar("is_brief", default=False)


def request(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """`function` as a request, or as a part of the one that is under way."""

    @functools.wraps(function)
    def requested(*arguments: Arguments.args, **named: Arguments.kwargs) -> Result:
        if _watchdog.thread == threading.get_ident():
            return function(*arguments, **named)
        with turn, _standard_settings():
            work = functools.partial(function, *arguments, **named)
            # An interruption may skip a `finally`, so context variables are set in a copy.
            return contextvars.copy_context().run(_watchdog.watch, work)

    return requested


def requests(cls: Class) -> Class:
    """Make a request of each public method and property of a class, and of its displays."""
    for name, member in [*vars(cls).items()]:
        if name.startswith("_") and not name.startswith(("_repr_", "_sympy_", "__repr", "__str")):
            continue
        if isinstance(member, functools.cached_property):
            setattr(cls, name, _CachedRequest(member.func))
        elif isinstance(member, property) and member.fget:
            setattr(cls, name, property(request(member.fget)))
        elif isinstance(member, staticmethod):
            setattr(cls, name, staticmethod(request(member.__func__)))
        elif inspect.isfunction(member):
            setattr(cls, name, request(member))
    return cls


class _CachedRequest:
    """`cached_property` without its lock, which in Python 3.11 would deadlock with the turn."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function, self.__doc__ = request(function), function.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        if instance is None:
            return self
        return vars(instance).setdefault(self._function.__name__, self._function(instance))


@contextmanager
def _standard_settings() -> Iterator[None]:
    """The libraries' defaults, whatever the host has chosen. Its choices are put back."""
    import flint
    import mpmath

    host = mpmath.mp.prec, flint.ctx.prec, flint.ctx.cap, sys.get_int_max_str_digits()
    try:
        mpmath.mp.prec, flint.ctx.prec, flint.ctx.cap = 53, 53, 10
        sys.set_int_max_str_digits(0)  # exact results are long, and the limit `digits` guards input
        errstate = getattr(sys.modules.get("numpy"), "errstate", None)
        warnings = errstate(all="warn", under="ignore") if errstate else nullcontext()
        with decimal.localcontext(decimal.Context()), warnings:
            yield
    finally:
        mpmath.mp.prec, flint.ctx.prec, flint.ctx.cap = host[:3]
        sys.set_int_max_str_digits(host[3])


@contextmanager
def time_limit(*, brief: bool = False) -> Iterator[None]:
    """End the work inside the block at the limit on seconds, if the request does not end first.

    `brief` work has another way to its answer. It plans for only a small part of the limit, and
    leaves at least half of the time for the other way.
    """
    seconds = seconds_left() / 2 if brief else seconds_left()
    tokens = _deadline.set(time.monotonic() + seconds), _is_brief.set(brief)
    try:
        yield
    finally:
        _deadline.reset(tokens[0])
        _is_brief.reset(tokens[1])


def seconds_left() -> float:
    """The time until the work in hand must end."""
    end, seconds = _deadline.get(), limits.current().seconds
    return seconds if end is None else min(seconds, end - time.monotonic())


def checkpoint(activity: str = "This request", done: int = 0, total: int = 0) -> None:
    """Stop here if the time is up. With a `total`, say that `done` of so many steps are over."""
    if total:
        report_progress(activity, done, total)
    end = _deadline.get()
    if end is not None and time.monotonic() > end:
        raise out_of_time(activity)


def counted(activity: str, items: Collection[Result]) -> Iterator[Result]:
    """The items of a long task, with a checkpoint now and then."""
    for done, item in enumerate(items, 1):
        if not done % _BETWEEN_CHECKPOINTS:
            checkpoint(activity, done, len(items))
        yield item


def allowance() -> float:
    """The seconds for which work may be planned."""
    seconds = limits.current().seconds
    return min(seconds, max(_BRIEF_SECONDS, seconds * _BRIEF_SHARE)) if _is_brief.get() else seconds


def afford(forecast: float) -> None:
    """Stop here if work that is forecast to take so many seconds is too much."""
    if forecast > allowance():
        raise out_of_time()
    checkpoint()


def out_of_time(activity: str = "This request") -> LimitError:
    return limits.exceeded("seconds", f"The time that {activity[0].lower()}{activity[1:]} needs")


def in_time(work: Callable[[], Result]) -> Result:
    """One of a request's several tasks. If time runs out in it, the others' results are kept."""
    checkpoint()
    try:
        return work()
    except _Interruption:
        raise out_of_time() from None


class _Interruption(BaseException):
    """Like Ctrl-C it is no `Exception`, so that nothing takes it for the outcome of a trial."""


class _Watchdog:
    """Interrupts a request that has outlived its limit in code with no checkpoint, such as SymPy's.

    Its thread ends once no request is under way.
    """

    def __init__(self) -> None:
        self.thread: int | None = None
        self._due = 0.0
        self._is_awake = False
        self._lock = threading.Lock()

    def watch(self, work: Callable[[], Result]) -> Result:
        try:
            try:
                self._begin(time.monotonic() + limits.current().seconds)
                return work()
            finally:
                self._end()
        except _Interruption:
            self._end()  # it may have been the one above that was interrupted
        raise out_of_time()

    def _begin(self, deadline: float) -> None:
        _deadline.set(deadline)
        with self._lock:
            self.thread, self._due = threading.get_ident(), deadline + _GRACE_SECONDS
            if not self._is_awake:
                with suppress(RuntimeError):  # without threads, the checkpoints must do
                    threading.Thread(target=self._poll, name="symrel clock", daemon=True).start()
                    self._is_awake = True

    def _end(self) -> None:
        with self._lock:
            self.thread = None

    def _poll(self) -> None:
        while True:
            time.sleep(_POLL_SECONDS)
            with self._lock:
                if self.thread is None:
                    self._is_awake = False
                    return
                if cancellation.is_set() and not _is_importing(self.thread):
                    cancellation.clear()
                    _raise_in(self.thread, KeyboardInterrupt)
                elif time.monotonic() > self._due and not _is_importing(self.thread):
                    self._due = time.monotonic() + 4 * _GRACE_SECONDS
                    _raise_in(self.thread, _Interruption)


def _raise_in(thread: int, exception: type[BaseException]) -> None:
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(exception))


def _is_importing(thread: int) -> bool:
    """A library whose import is interrupted may be broken for the rest of the process."""
    frame = sys._current_frames().get(thread)
    while frame and frame.f_code is not _Watchdog.watch.__code__:
        if frame.f_code.co_name == "<module>":
            return True
        frame = frame.f_back
    return False


def _start_afresh() -> None:
    """A forked child has none of its parent's other threads, which may have held the locks."""
    global turn, _watchdog
    turn, _watchdog = threading.RLock(), _Watchdog()


_watchdog = _Watchdog()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_start_afresh)


Listener = Callable[[str, int, int], None]

_listener: ContextVar[Listener | None] = ContextVar("progress", default=None)


def report_progress(activity: str, done: int, total: int) -> None:
    """Say that `done` of the `total` steps of an activity are complete.

    Work that may stop when its time is up calls `checkpoint` instead, which does both.
    """
    if listener := _listener.get():
        listener(activity, done, total)


@contextmanager
def one_step(activity: str, done: int, total: int) -> Iterator[None]:
    """A checkpoint before a step, whose own smaller steps then report this one's progress."""
    checkpoint(activity, done, total)
    outer = _listener.get()
    with listening(lambda *_: outer(activity, done, total) if outer else None):
        yield


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Send progress to `listener` inside the block."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
