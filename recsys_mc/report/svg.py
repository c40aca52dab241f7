"""A chart as SVG markup that can stand inside a page, beside others."""

import io
import warnings
from xml.etree import ElementTree

from markupsafe import Markup

from recsys_mc.report.charts import Chart, lay_out, styled


def inline_svg(chart: Chart, prefix: str) -> Markup:
    """Return the chart with real text, no fixed size, and ids that start with `prefix`."""
    buffer = io.BytesIO()
    with styled({"svg.fonttype": "none"}), warnings.catch_warnings():
        # The browser draws the text, with fonts that have what matplotlib's lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        lay_out([chart], titles=False).savefig(buffer, format="svg")
    root = ElementTree.fromstring(buffer.getvalue())
    for element in root.iter():
        # HTML needs no namespaces, and a style element would apply to the whole page.
        element.tag = _local(element.tag)
        element[:] = [child for child in element if _local(child.tag) not in ("metadata", "style")]
        element.attrib = {
            _local(name): _prefixed(_local(name), value, prefix) for name, value in element.items()
        }
    root.attrib = {"viewBox": root.attrib["viewBox"], "role": "img", "aria-label": chart.title}
    return Markup(ElementTree.tostring(root, encoding="unicode"))


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _prefixed(name: str, value: str, prefix: str) -> str:
    if name == "id":
        return prefix + value
    return value.replace("#", "#" + prefix) if name in ("href", "clip-path") else value
