"""All the options for one data set, whether flags, keywords or an experiment file gave them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Self

from recsys_mc._choices import (
    DataOptions,
    DownloadOptions,
    OutputOptions,
    RuleOptions,
    RunOptions,
    ScoreOptions,
    SplitOptions,
)
from recsys_mc._files import PathLike
from recsys_mc._options import FileRole, Options
from recsys_mc.io.options import ReadOptions


@dataclass(frozen=True, kw_only=True)
class Settings:
    """A group that is added here is taken from the flags and from experiment files too."""

    reading: ReadOptions = field(default_factory=ReadOptions)
    data: DataOptions = field(default_factory=DataOptions)
    downloading: DownloadOptions = field(default_factory=DownloadOptions)
    splitting: SplitOptions = field(default_factory=SplitOptions)
    scoring: ScoreOptions = field(default_factory=ScoreOptions)
    ruling: RuleOptions = field(default_factory=RuleOptions)
    running: RunOptions = field(default_factory=RunOptions)
    output: OutputOptions = field(default_factory=OutputOptions)

    @classmethod
    def pick(cls, values: Mapping[str, Any]) -> Self:
        """Give each group those of the `values` that are its own."""
        groups: dict[str, Any] = {name: group.pick(values) for name, group in GROUPS.items()}
        return cls(**groups)

    @property
    def seeds(self) -> range:
        first = self.running.seed or 0
        return range(first, first + self.splitting.repeats)

    def files(self, role: FileRole) -> dict[str, PathLike]:
        """Return the paths that the options name as inputs, or as outputs, by option."""
        return {name: at for one in vars(self).values() for name, at in one.files(role).items()}


GROUPS: dict[str, type[Options]] = {one.name: one.type for one in fields(Settings)}  # type: ignore[misc]
# These change no result, and may name a host or hold a password, so results do not record them.
PRIVATE = ("cache_dir", "mirror", "scheduler", "store")
FLAGS = {one.name: one for group in GROUPS.values() for one in group.flags()}
