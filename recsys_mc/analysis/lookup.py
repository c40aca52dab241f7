"""Finding a table, a metric or a row by the name that a user gives it."""

from collections.abc import Sequence

from recsys_mc._checks import check_choice
from recsys_mc.analysis.summary import Section
from recsys_mc.errors import ParameterError, unknown_name


def find_section(sections: Sequence[Section], dataset: str | None, protocol: str | None) -> Section:
    """Find the one table of this data set and protocol. None matches any."""
    found = [
        section
        for section in sections
        if dataset in (None, section.dataset) and protocol in (None, section.protocol)
    ]
    if len(found) != 1:
        known = "; ".join(f"{one.dataset!r}, {one.protocol!r}" for one in sections)
        raise ParameterError(f"Pick one table with dataset= and protocol=, from: {known}.")
    return found[0]


def find_metric(section: Section, name: str) -> str:
    """Find a metric that can be tested, by its name. Without a length, lists have their first."""
    top = section.first.top
    spellings = [name, str(name).lower(), *(f"{str(name).lower()}@{k}" for k in top[:1])]
    name = next((one for one in spellings if one in section.measured), name)
    check_choice("metric", name, section.measured)
    if section.metrics[name].column is None:
        raise ParameterError(
            f"{name} is one figure for all the lists together, so it has no test. Read it from "
            "to_frame(), or compare another metric."
        )
    return name


def find_label(section: Section, name: str) -> str:
    """Find a row by its label, or by its solver's name if only one row has that."""
    labels = [row.label for row in section.rows]
    matches = [name] if name in labels else [r.label for r in section.rows if r.solver == name]
    if len(matches) != 1:
        raise unknown_name("row", name, labels)
    return matches[0]
