"""Large values that stay where they were made, and the steps that go to them.

On a Dask cluster such a value is a `Held`, and elsewhere it is the value itself. The same steps
run on either.
"""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from fastmap._version import __version__
from fastmap.remote import as_worker, awaiting, client_of
from fastmap.runtime import Runtime

Value = TypeVar("Value")


class Step(Generic[Value]):
    """A call to be made. An input is a value, a `Held` or another step.

    The function must pickle, and change no input.
    """

    def __init__(self, function: Callable[..., Value], *inputs: Any) -> None:
        self.function, self.inputs = function, inputs


@dataclass(frozen=True, eq=False)
class Held(Generic[Value]):
    """In a worker's memory. Dask makes it again if that worker dies.

    Once the cluster has closed, `again` makes it on this machine. It pickles as its value.
    """

    executor: Executor
    future: Any
    again: Callable[[], Value] | None = None

    @property
    def is_there(self) -> bool:
        return client_of(self.executor).status == "running" and not self.future.cancelled()

    def value(self) -> Value:
        if self.again is not None and not self.is_there:
            return self.again()
        with awaiting("map"):
            value: Value = self.future.result()
        return value

    def __reduce__(self) -> tuple[Any, ...]:
        return _here, (self.value(),)


def started(steps: Iterable[Step[Value]], runtime: Runtime) -> list[Value | Held[Value]]:
    """The first values, made on any executor. Only Dask's workers can keep them."""
    if (executor := runtime.executor) is None:
        return runtime.map(_here, steps)
    if client_of(executor) is not None:
        return [Held(executor, _there(step, executor)) for step in steps]
    with awaiting("map"):
        return [task.result() for task in [_there(step, executor) for step in steps]]


def kept(steps: Iterable[Step[Value]], runtime: Runtime) -> list[Value | Held[Value]]:
    """The steps run where their inputs are, and their results stay there."""
    work = list(steps)
    held = [own for step in work for own in _held(step)]
    if held and all(own.is_there for own in held):
        return started(work, Runtime(executor=held[0].executor))
    return runtime.map(_here, work)


def fetched(steps: Iterable[Step[Value]], runtime: Runtime) -> list[Value]:
    """The same, with the results brought to this machine."""
    return [_here(result) for result in kept(steps, runtime)]


def _held(item: Any) -> Iterator[Held[Any]]:
    if isinstance(item, Held):
        yield item
    for own in item.inputs if isinstance(item, Step) else ():
        yield from _held(own)


def _here(item: Any) -> Any:
    if isinstance(item, Step):
        return item.function(*map(_here, item.inputs))
    return item.value() if isinstance(item, Held) else item


def _there(item: Any, executor: Executor) -> Any:
    """Each step is a task, so that a piece is cut out of a value before it moves."""
    if not isinstance(item, Step):
        return item.future if isinstance(item, Held) else item
    inputs = (_there(own, executor) for own in item.inputs)
    given: tuple[Any, ...] = __version__, pickle.dumps(item.function, 4), *inputs
    if (client := client_of(executor)) is None:
        return executor.submit(_run, *given)
    return client.submit(_run, *given, **vars(executor)["_kwargs"] | {"pure": False})


def _run(version: str, function: bytes, *inputs: Any) -> Any:
    with as_worker(version):
        return pickle.loads(function)(*inputs)
