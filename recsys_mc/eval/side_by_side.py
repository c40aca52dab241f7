"""The results of several files as one, for the `report` command."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

from recsys_mc._files import PathLike
from recsys_mc.analysis.summary import Section, View, summarise
from recsys_mc.errors import DataError, ParameterError
from recsys_mc.eval.results import Results, Study, load_results


class SideBySide(Results):
    """Each file keeps its own tables, even of the same data: no run pools with another file's."""

    def __init__(self, paths: Sequence[PathLike]) -> None:
        names = [Path(path).stem for path in paths]
        names = names if len(set(names)) == len(names) else [str(Path(path)) for path in paths]
        if len(set(names)) < len(names):
            raise ParameterError("A file of results is named twice. Give each of them once.")
        self.files = dict(zip(names, map(load_results, paths), strict=True))
        for path, one in zip(paths, self.files.values(), strict=True):
            if isinstance(one, Study) or not one.runs:
                what = "a noise study" if one.runs else "no finished run"
                raise DataError(f"{path} holds {what}, and cannot stand beside other results.")
        first = self.files[names[0]].environment
        shared = {  # how to show them, where all the files agree
            key: first.get(key)
            for key in ("by", "metrics", "versus", "digits")
            if all(one.environment.get(key) == first.get(key) for one in self.files.values())
        }
        super().__init__((run for one in self.files.values() for run in one.runs), shared)

    @cached_property
    def _sections(self) -> list[Section]:
        sections = []
        for name, one in self.files.items():
            for section in summarise(one.runs, View.of(self.environment)):
                section.file, section.dataset = name, f"{section.dataset} in {name}"
                sections.append(section)
        return sections

    def _environments(self) -> dict[str, dict]:
        return {name: one.environment for name, one in self.files.items()}
