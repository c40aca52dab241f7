"""Reading an experiment file. Its keys, and what each takes, follow from the declared options."""

import re
import tomllib
from argparse import ArgumentTypeError
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import Field, dataclass
from pathlib import Path
from typing import Any

from recsys_mc._choices import DownloadOptions, OutputOptions
from recsys_mc._documents import Record
from recsys_mc._files import PathLike
from recsys_mc._options import check_option, warn_unused
from recsys_mc.datasets.catalog import CATALOG
from recsys_mc.errors import DataError, ParameterError, unknown_name
from recsys_mc.eval.settings import FLAGS, PRIVATE, Settings
from recsys_mc.io.options import ReadOptions
from recsys_mc.solvers.registry import SOLVERS

_SOURCES = ("dataset", "file")
_KEYS = {name.replace("_", "-"): name for name in (*_SOURCES, *FLAGS)}
_OUTPUT = {one.name for one in OutputOptions.flags()}
_OF_FILES = {"test", *(one.name for one in ReadOptions.flags())} - {"encoding"}
_OF_JESTER = {"users", "parts"}
_OF_CATALOG = {"fold", "features", *_OF_JESTER, *(one.name for one in DownloadOptions.flags())}


@dataclass(frozen=True)
class DataTable:
    """One ``[data.NAME]``. Its `values` are by option, as flags give them, with full paths."""

    name: str
    values: Record

    @property
    def settings(self) -> Settings:
        return Settings.pick(self.values)

    @property
    def inputs(self) -> dict[str, PathLike]:
        """The files that it reads, by option."""
        ratings = {"file": self.values["file"]} if "file" in self.values else {}
        return ratings | self.settings.files("input")

    def modules(self, folder: Path) -> list[Path]:
        """Return the Python files in the folder that its solvers are named by."""
        solvers = self.values.get("solvers", [])
        texts = solvers.values() if isinstance(solvers, dict) else solvers
        names = dict.fromkeys(one.partition(":")[0].rpartition(".")[0] for one in texts)
        files = (folder / f"{name.replace('.', '/')}.py" for name in names)
        return [file for file in files if file.is_file()]


@dataclass(frozen=True)
class ExperimentFile:
    """`text` is the file without the lines that may name a host or hold a password."""

    path: Path
    text: str
    output: OutputOptions
    tables: list[DataTable]

    @property
    def folder(self) -> Path:
        return self.path.resolve().parent


def read_experiment(path: PathLike, overrides: Mapping[str, Any]) -> ExperimentFile:
    """Read the file and check each key. `overrides` are options that replace the file's."""
    path = Path(path).expanduser()
    text, document = _parse(path)
    folder, tables = path.resolve().parent, document.pop("data", None)
    if not isinstance(tables, dict) or not tables or {*map(type, tables.values())} != {dict}:
        raise ParameterError(
            f"{path.name} needs a table for each data set, such as [data.films], with a line like "
            'dataset = "ml-100k" or file = "ratings.csv".'
        )
    with naming(path):
        shared = {"seed": 0} | _values(document, folder) | dict(overrides)
        output = OutputOptions.pick(shared)
    found = []
    for name, table in tables.items():
        with naming(path, name):
            found.append(DataTable(name, _merged(shared, _values(table, folder), overrides)))
    taken = _OUTPUT.union(_SOURCES, *(one.values for one in found))
    warn_unused(f"on any data set of {path.name}", *(one for one in shared if one not in taken))
    private = "|".join(one.replace("_", "-") for one in PRIVATE)
    text = re.sub(rf"(?m)^[ \t]*[\"']?({private})[\"']?[ \t]*=.*\n?|(?<=://)[^/\s]*@", "", text)
    return ExperimentFile(path, text, output, found)


def _parse(path: Path) -> tuple[str, Record]:
    try:
        text = path.read_text(encoding="utf-8-sig")
        return text, tomllib.loads(text)
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except UnicodeDecodeError as error:
        raise DataError(f"{path} is not UTF-8 text, as TOML must be. Save it so.") from error
    except tomllib.TOMLDecodeError as error:
        raise ParameterError(
            f'{path.name} is not valid TOML: {error}. Put text in quotes, as in split = "next", '
            "and write paths with forward slashes."
        ) from error


@contextmanager
def naming(path: Path, table: str | None = None) -> Iterator[None]:
    """Put the file and the table before the message of a ParameterError."""
    try:
        yield
    except ParameterError as error:
        place = "at the top" if table is None else f"[data.{table}]"
        raise ParameterError(f"{path.name}, {place}: {error}") from error


def _merged(shared: Record, own: Record, overrides: Mapping[str, Any]) -> Record:
    """Return a table's values, with those from the top that apply to its kind of data."""
    if misplaced := _OUTPUT & own.keys():
        raise ParameterError(f"{min(misplaced)} is for the whole experiment. Put it at the top.")
    replaced = _OUTPUT.union(_SOURCES) if own.keys() & set(_SOURCES) else _OUTPUT
    values = {name: one for name, one in shared.items() if name not in replaced} | own
    if len(values.keys() & set(_SOURCES)) != 1:
        raise ParameterError('Give one of dataset = "ml-100k" and file = "ratings.csv".')
    if "file" in values:
        kind, foreign = "a file", _OF_CATALOG
    else:
        kind = values["dataset"]
        foreign = _OF_FILES if kind == "jester" else _OF_FILES | _OF_JESTER
    if wrong := foreign & own.keys():
        raise ParameterError(f"{min(wrong).replace('_', '-')} is not for {kind}. Leave it out.")
    values |= {name: one for name, one in overrides.items() if name not in _OUTPUT}
    return {name: one for name, one in values.items() if name not in foreign}


def _values(table: Record, folder: Path) -> Record:
    values = {}
    for key, value in table.items():
        if (name := _KEYS.get(key)) is None:
            raise unknown_name("key", key, [*_KEYS, "data"])
        if name in _SOURCES and not isinstance(value, str):
            raise ParameterError(f"{key} must be text in quotes, not {value!r}.")
        if name == "solvers" and isinstance(value, dict):
            value = _named_solvers(value)
        elif name not in _SOURCES:
            value = _as_flag_gives(FLAGS[name], key, value)
            check_option(FLAGS[name], key, value)
        role = "input" if name == "file" else name in FLAGS and FLAGS[name].metadata["file"]
        if role and "://" not in value:
            path = folder / Path(value).expanduser()
            is_name = role == "input" and value in CATALOG and not path.exists()  # such as "coat"
            value = value if is_name else str(path)
        values[name] = value
    return values


def _named_solvers(table: Record) -> Record:
    for label, solver in table.items():
        is_solver = isinstance(solver, str) and ("." in solver or solver.split(":")[0] in SOLVERS)
        if label == "versus" or (label in _KEYS and not is_solver):
            raise ParameterError(f"{label} is an option, and no solver. Put it above [solvers].")
        if not isinstance(solver, str):
            raise ParameterError(
                f'In [solvers], {label} must be text like "als:rank=20", not {solver!r}. '
                "A name that holds a dot needs quotes too."
            )
    return table


def _as_flag_gives(declared: Field[Any], key: str, value: Any) -> Any:
    """Convert a value of TOML. A list or a table stands for a flag's words, commas or A=B."""
    if declared.default is False:
        if not isinstance(value, bool):
            raise ParameterError(f"{key} must be true or false, not {value!r}.")
        return value
    parsing = declared.metadata["flag"]
    convert, form = parsing.get("type", str), parsing.get("metavar", "")
    if isinstance(value, dict):
        words = [f"{name}={_joined(one)}" for name, one in value.items()]
    else:
        words = value if isinstance(value, list) else [value]
    with suppress(ValueError, ArgumentTypeError):
        if words and all(type(word) in (str, int, float) for word in words):
            if "nargs" in parsing or parsing.get("action") == "append":
                return [convert(str(word)) for word in words]
            if len(words) == 1:
                return convert(str(words[0]))
            if "," in form:
                return convert(_joined(words))
    raise ParameterError(
        f"{key} cannot be {value!r}. It takes {form}: {declared.metadata['help']}."
    )


def _joined(values: Any) -> str:
    """Join with commas, and quote as CSV does."""
    texts = map(str, values if isinstance(values, list) else [values])
    return ",".join('"' + one.replace('"', '""') + '"' if "," in one else one for one in texts)
