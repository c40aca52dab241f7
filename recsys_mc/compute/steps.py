"""One count of progress for a whole fit, however many searches and stages it is made of."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from recsys_mc._progress import progress

_advance: ContextVar[Callable[[], None] | None] = ContextVar("advance", default=None)


@contextmanager
def counting_steps(solver: str) -> Iterator[None]:
    """Show the steps counted inside the block as that solver's progress."""
    with progress(f"Fitting {solver}", "step") as advance:
        token = _advance.set(advance)
        try:
            yield
        finally:
            _advance.reset(token)


def count_step() -> None:
    """Count one iteration of any loop that passes over the data."""
    if advance := _advance.get():
        advance()
