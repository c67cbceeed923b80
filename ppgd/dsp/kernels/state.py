"""Kernels and their state, declared once for both ways of running them.

A kernel is plain Python over numbers and a `State`: it allocates nothing and calls only `math` and other kernels.
Compiled, a state is one numpy record. Uncompiled, it is an ordinary object with lists, which Python reads far faster.
"""

from collections.abc import Callable
from functools import cache
from typing import Annotated, Any, TypeVar, cast, get_args, get_origin, get_type_hints

import numpy as np

KERNELS: list[Callable[..., Any]] = []
INLINED: set[Callable[..., Any]] = set()
Function = TypeVar("Function", bound=Callable[..., Any])


class State:
    """Fields are numbers, states, or `Annotated[list[...], length]` of those. All start at zero."""


S = TypeVar("S", bound=State)


def inline_kernel(function: Function) -> Function:
    """A kernel that runs so often that calling it would cost more than its work."""
    INLINED.add(function)
    return kernel(function)


def kernel(function: Function) -> Function:
    """Mark a function as one that compiled code may call."""
    KERNELS.append(function)
    return function


def new_state(kind: type[S]) -> S:
    return cast(S, _plain(kind))


def pack(state: State) -> bytes:
    """`state` as compiled kernels lay it out."""
    return np.array([_values(state)], dtype(cast(Any, type(state)))).tobytes()


def unpack(kind: Any, memory: bytearray) -> np.void:
    """Return the state that lies in this memory, in the compiled form."""
    return cast(np.void, np.frombuffer(memory, dtype(kind))[0])


def view(state: S | np.void) -> S:
    """A state in either form, whose fields are read and set as its class declares them."""
    return cast(S, state if isinstance(state, State) else _View(state))


class _View:
    _packed: Any

    def __init__(self, packed: Any) -> None:
        vars(self)["_packed"] = packed

    def __getitem__(self, key: str | int) -> Any:
        value = self._packed[key]
        return _View(value) if value.dtype.names else value if value.ndim else value.item()

    __getattr__ = __getitem__

    def __setattr__(self, name: str, value: float) -> None:
        self._packed[name] = value


def _values(value: Any) -> Any:
    if isinstance(value, State):
        return tuple(map(_values, vars(value).values()))
    return list(map(_values, value)) if isinstance(value, list) and isinstance(value[0], State) else value


@cache
def dtype(kind: Any) -> np.dtype[Any]:
    if get_origin(kind) is Annotated:
        sequence, length = get_args(kind)
        return np.dtype((dtype(get_args(sequence)[0]), length))
    if issubclass(kind, State):
        return np.dtype([(name, dtype(field)) for name, field in _fields(kind).items()], align=True)
    return np.dtype({int: np.int64, float: np.float64, bool: np.bool_}[kind])


def _plain(kind: Any) -> Any:
    if get_origin(kind) is Annotated:
        sequence, length = get_args(kind)
        item = get_args(sequence)[0]
        return [_plain(item) for _ in range(length)] if issubclass(item, State) else [item()] * length
    value = kind()
    if isinstance(value, State):
        for name, field in _fields(kind).items():
            setattr(value, name, _plain(field))
    return value


@cache
def _fields(kind: type) -> dict[str, Any]:
    return get_type_hints(kind, include_extras=True)
