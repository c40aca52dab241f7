"""What it takes to repeat a result: the command, versions, data hashes and citations."""

import hashlib
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from recsys_mc.analysis.summary import Section, is_study
from recsys_mc.datasets.catalog import CATALOG, Archive, Dataset

_PAPER = (
    'Keshavan, Montanari and Oh, "Low-rank Matrix Completion with Noisy Observations: a '
    'Quantitative Comparison", 2009.'
)
# A loader's name for its data. A user's file is named with its extension, and does not match.
_PUBLIC = re.compile(r"(?:(jester)(?:-\d+)?(?:-parts-([\d+]+))?|[a-z\d-]+)(?: [(#].*)?")


class Provenance(NamedTuple):
    """`hashes` has, for each split or setting, its name and its labelled SHA-256 digests."""

    command: str | None
    versions: str
    machine: str
    hashes: list[tuple[str, dict[str, str]]]
    archives: list[Archive]
    citations: list[str]
    experiment: dict[str, Any] | None


def provenance_of(sections: Sequence[Section], environment: dict[str, Any]) -> Provenance:
    study = is_study(sections)
    splits = map(_split_hashes, environment.get("data", []))
    public = list(filter(None, map(_public, dict.fromkeys(one.first.own_name for one in sections))))
    solvers = (row.solver for section in sections for row in section.rows)
    uses_paper = study or any(re.search("optspace|fpca|admira|^svd$", name) for name in solvers)
    citations = [f"{dataset.citation} Terms: {dataset.terms}" for dataset, _ in public]
    cores = environment.get("cores")
    return Provenance(
        environment.get("command"),
        ", ".join(f"{name} {number}" for name, number in environment.get("versions", {}).items()),
        ", ".join(filter(None, [environment.get("platform"), cores and f"{cores} core(s)"])),
        list(map(_instance_hashes, sections) if study else splits),
        list({one.name: one for _, archives in public for one in archives}.values()),
        list(dict.fromkeys([_PAPER, *citations] if uses_paper else citations)),
        environment.get("experiment"),
    )


def _split_hashes(entry: dict[str, Any]) -> tuple[str, dict[str, str]]:
    seed = None if entry["seed"] is None else f"seed {entry['seed']}"
    name = ", ".join(filter(None, [entry["dataset"], entry["protocol"], entry["fold"], seed]))
    return name, {side: entry[side] for side in ("train", "test") if entry[side]}


def _instance_hashes(section: Section) -> tuple[str, dict[str, str]]:
    digest = hashlib.sha256("".join(run.fingerprint for run in section.splits).encode())
    return section.dataset, {"instances": digest.hexdigest()}


def _public(name: str) -> tuple[Dataset, list[Archive]] | None:
    """Return the catalog's record of the data that has this name, and the archives it came from."""
    match = _PUBLIC.fullmatch(name)
    dataset = CATALOG.get(name.partition(" ")[0], CATALOG.get(match[1])) if match else None
    if match is None or dataset is None:
        return None
    parts = (match[2] or "1+2").split("+")
    return dataset, [one for part, one in enumerate(dataset.archives, 1) if str(part) in parts]
