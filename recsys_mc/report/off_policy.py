"""The tables, chart and page of click rates that were estimated from a log of impressions."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from recsys_mc._files import PathLike
from recsys_mc.analysis.click_rates import FEWEST_CLICKS, LOGGED, Policy
from recsys_mc.analysis.statistics import ALPHA
from recsys_mc.analysis.summary import Comparison
from recsys_mc.report.rendering import Table
from recsys_mc.report.wording import figure, p_value

if TYPE_CHECKING:
    from recsys_mc.report.charts import Chart

_MEANINGS = {
    "IPS": "the clicks on the matches, each weighed by 1 / its propensity, over all impressions.",
    "SNIPS": "the same clicks over the matches' own weights. It is usually steadier.",
    "matches": "the impressions at which the policy has the logged item in the logged position.",
    "effective size": "how many equally weighted impressions the matches are worth.",
}
_ASSUMPTION = (
    "This assumes that a click depends on the item and its position alone, and that no list was "
    "made from this log's events. A live trial has the last word."
)


@dataclass(frozen=True)
class ClickReport:
    """The logged policy comes first. `users` is None if the log names none."""

    log: str
    users: int | None
    policies: Sequence[Policy]
    tests: Sequence[Comparison]
    remarks: Sequence[str]

    def warnings(self) -> Iterator[str]:
        """Say which policies the log cannot judge."""
        for one in self.policies:
            if one.fault == "small":
                yield (
                    f"The log is too small to judge {one.name}: its {one.matches:,} matches hold "
                    f"too few clicks (about {FEWEST_CLICKS} of equal weight are needed). Log for "
                    "longer, or show more items at random."
                )
            elif one.fault == "unshown":
                yield (
                    f"{one.name} lists items that the log never could show there: its weights "
                    f"average {one.mean_weight:.2f}, and not 1. The estimates do not cover about "
                    f"{one.rate.unknown:.0%} of its slots, so the intervals allow for any clicks "
                    "there. Check that the ids are spelled alike, and show every item at random."
                )
            elif one.fault == "heavy":
                yield (
                    f"The weights of {one.name} average {one.mean_weight:.2f}, and not 1, so the "
                    "propensities seem too low, and IPS too high. Each should be the chance of "
                    "one item in one position, and not that of a whole list."
                )

    def tables(self, digits: int | None = None) -> list[Table]:
        def ends(low: float, high: float) -> str:
            return f"{figure(low, digits)} to {figure(high, digits)}"

        best = self._best
        rates = [
            {
                "policy": one.name,
                "IPS": figure(one.ips[0], digits),
                "": "*" if one is best else "" if self._separable(one, best) else "~",
                "95% interval": ends(*one.ips[1:]),
                "SNIPS": figure(one.snips[0], digits),
                "SNIPS 95%": ends(*one.snips[1:]),
                "matches": f"{one.matches:,}",
                "effective size": f"{one.effective_size:,.0f}",
            }
            for one in self.policies
        ]
        differences = [
            {
                "policy": test.a,
                "minus": test.b,
                "difference": figure(test.difference, digits),
                "95% interval": ends(test.low, test.high),
                "p": p_value(test.p_holm),
            }
            for test in self.tests
        ]
        unit, whose = ("user", f" of {self.users:,} users") if self.users else ("impression", "")
        notes = [
            f"{self.policies[0].matches:,} impressions{whose}.",
            f"* highest; ~ not separable from it (paired by {unit}, Holm-corrected, 5%).",
            *self.remarks,
            *self.warnings(),
            _ASSUMPTION,
        ]
        bold = {(i, j) for i, line in enumerate(rates) if line[""] for j in (0, 1)}
        heading = f"{self.log}: clicks for each slot, as logged and as estimated for other lists"
        return [
            Table.of(heading, rates, notes=notes, bold=bold, left=("",)),
            Table.of("Differences of IPS, with Holm-corrected p", differences, left=("minus",)),
        ]

    @property
    def _best(self) -> Policy:
        return max(self.policies, key=lambda one: one.ips[0])

    def _separable(self, a: Policy, b: Policy) -> bool:
        return any({one.a, one.b} == {a.name, b.name} and one.p_holm < ALPHA for one in self.tests)

    def chart(self) -> "Chart":
        from recsys_mc.report.charts import Chart
        from recsys_mc.report.looks import looks_by_label
        from recsys_mc.report.section_charts import draw_intervals

        looks = looks_by_label({one.name: "" for one in self.policies})
        lines = [
            (one.name, figure(one.ips[0]), looks[one.name], one.ips, one is self._best)
            for one in sorted(self.policies, key=lambda one: -one.ips[0])
        ]
        label = "clicks for each slot (IPS), with the 95% interval"
        height = max(1.6, 0.55 + 0.5 * len(lines))
        return Chart("Click rate", "", lambda axes: draw_intervals(axes, lines, label), {}, height)

    def write_page(self, path: PathLike, environment: dict[str, Any], digits: int | None) -> None:
        from recsys_mc.report.findings import Finding
        from recsys_mc.report.looks import looks_by_label
        from recsys_mc.report.page import Part, write_page
        from recsys_mc.report.provenance import provenance_of

        logged, *others = self.policies
        rival = max(others, key=lambda one: one.ips[0])
        verdict = "significant" if self._separable(rival, logged) else "not significant"
        finding = Finding(
            f"{rival.name} has an estimated click rate of {figure(rival.ips[0], digits)}, against "
            f"{figure(logged.ips[0], digits)} as {LOGGED}; the difference is {verdict}.",
            " ".join(self.warnings()),
        )
        page = Part(f"Lists judged on {self.log}", finding, self.tables(digits), [self.chart()])
        looks = looks_by_label({one.name: "" for one in self.policies})
        write_page(path, page, looks, _MEANINGS, {"": provenance_of([], environment)})
