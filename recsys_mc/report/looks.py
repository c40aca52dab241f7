"""One colour, marker and dash for each solver, the same in every plot of a report."""

import re
from collections.abc import Iterable
from itertools import count
from typing import Any, NamedTuple

from recsys_mc.analysis.summary import Section

INK, MUTED, LINE, RULE = "#1f2429", "#5c6670", "#aab1b8", "#e4e7ea"

# From the palettes of Okabe and Ito and of Paul Tol, which colour-blind readers can tell apart.
# A solver's place here is its colour in every report. Other rows take the places left free.
_COLOURS = {
    "incremental-optspace": "#0072b2",
    "fpca": "#e69f00",
    "admira": "#009e73",
    "bayes": "#d55e00",
    "als": "#882255",
    "optspace": "#56b4e9",
    "svd": "#cc79a7",
    "item-knn": "#332288",
    "soft-impute": "#999933",
    "biases": "#777777",
    "mean": "#222222",
}
# A ranker borrows the colour of a similar rating solver, unless that one is in the table too.
_RANKERS = {
    "popular": "biases",
    "item-cosine": "item-knn",
    "rp3beta": "admira",
    "ease": "incremental-optspace",
    "ials": "als",
    "blend": "bayes",
    "trending": "fpca",
    "buy-again": "optspace",
    "recently-viewed": "svd",
    "sequential-rules": "soft-impute",
}
# What replaces a colour on a dark page. Those that are not here are light enough as they are.
DARK = {
    "#ffffff": "#16191d",
    INK: "#e6e9ec",
    MUTED: "#a3adb7",
    LINE: "#5d666f",
    RULE: "#30363c",
    "#0072b2": "#3d8fe0",
    "#882255": "#d9578f",
    "#56b4e9": "#9bdcf7",
    "#cc79a7": "#f0b6d8",
    "#332288": "#9d8cf2",
    "#777777": "#959595",
    "#222222": "#e0e0e0",
}
_MARKERS = "os^D*x+><vdp"  # one more than the colours, so that pairs do not soon repeat
_DASHED = ("incremental-optspace", "soft-impute")  # their curves often lie on a sibling's


def themed(css: str) -> str:
    """Replace each colour that has a dark twin by a CSS variable, which a dark page sets."""
    return re.sub("|".join(DARK), lambda found: f"var(--c{found[0][1:]}, {found[0]})", css)


class Look(NamedTuple):
    colour: str
    marker: str
    dash: str

    def line(self) -> dict[str, Any]:
        """Return the keywords of a curve. Markers are hollow, so that equal values both show."""
        return {**self.dot(), "linestyle": self.dash, "markerfacecolor": "none"}

    def dot(self, scale: float = 1.0) -> dict[str, Any]:
        size = scale * (7.5 if self.marker in "*+" else 5.5)
        return {"color": self.colour, "marker": self.marker, "markersize": size, "linestyle": ""}


def looks_of(sections: Iterable[Section]) -> dict[str, Look]:
    """Return the look of each row's label."""
    return looks_by_label({row.label: row.solver for section in sections for row in section.rows})


def looks_by_label(solvers: dict[str, str]) -> dict[str, Look]:
    """`solvers` names each label's solver, since one of ours always has the same colour."""
    names, colours = list(_COLOURS), list(_COLOURS.values())
    places: dict[str, int] = {}
    for label, own in sorted(solvers.items(), key=lambda entry: entry[1] in _RANKERS):
        solver = _RANKERS.get(own, own)
        if solver in names and names.index(solver) not in places.values():
            places[label] = names.index(solver)
    free = (place for place in count() if place not in places.values())
    for label in solvers:
        if label not in places:
            places[label] = next(free)
    return {
        label: Look(
            colours[place % len(colours)],
            _MARKERS[place % len(_MARKERS)],
            "--" if solvers[label] in _DASHED else "-",
        )
        for label, place in places.items()
    }
