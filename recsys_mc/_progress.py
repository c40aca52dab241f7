"""Showing that long work goes on: a bar on a terminal, and a notice now and then elsewhere."""

import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Any

from tqdm import tqdm

from recsys_mc._context import holding
from recsys_mc.errors import inform

_BAR_AFTER, _NOTICE_EVERY = 1.5, 20.0  # seconds
_wanted: ContextVar[bool] = ContextVar("progress", default=True)
_advance: ContextVar[Callable[[], None] | None] = ContextVar("advance", default=None)


def showing_progress(wanted: bool) -> AbstractContextManager[object]:
    """Hide all progress inside the block, unless it is `wanted`."""
    return holding(_wanted, wanted and _wanted.get())


def new_bar(**look: Any) -> tqdm:
    """Return a bar that shows if progress is wanted and standard error is a terminal."""
    return tqdm(leave=False, disable=None if _wanted.get() else True, **look)


def advancing(bar: tqdm, what: str, unit: str, total: int | None) -> Callable[..., None]:
    """Return ``advance(steps=1)``, which moves the bar, or where that is hidden gives notices."""
    wanted, done = _wanted.get(), 0
    began = said = time.monotonic()

    def advance(steps: int = 1) -> None:
        nonlocal done, said
        done += steps
        bar.update(steps)
        if wanted and bar.disable and time.monotonic() - said > _NOTICE_EVERY:
            said = time.monotonic()
            share = f"{done:,} of {total:,}" if total else f"{done:,}"
            inform(f"{what}: {share} {unit}s done in {said - began:.0f} s.")

    return advance


@contextmanager
def progress(what: str, unit: str, total: int | None = None) -> Iterator[Callable[..., None]]:
    """Yield ``advance(steps=1)``. Work that ends within a second or so shows nothing."""
    with new_bar(desc=what, total=total, unit=unit, delay=_BAR_AFTER) as bar:
        yield advancing(bar, what, unit, total)


def in_blocks(what: str, unit: str, total: int, size: int) -> Iterator[slice]:
    """Cut `total` rows into slices of `size` (at least 1), and show the progress through them."""
    size = max(1, size)
    with progress(what, unit, total) as advance:
        for start in range(0, total, size):
            yield slice(start, start + size)
            advance(min(size, total - start))


@contextmanager
def counting_steps(solver: str) -> Iterator[None]:
    """Show one bar for a whole fit, which every `count_step` inside the block moves."""
    with progress(f"Fitting {solver}", "step") as advance, holding(_advance, advance):
        yield


def count_step() -> None:
    """Count one iteration of any loop that passes over the data."""
    if advance := _advance.get():
        advance()
