"""Plots, and the self-contained HTML page. Importing this loads matplotlib."""

from recsys_mc.eval.report.page import write_report
from recsys_mc.eval.report.plots import plot_results

__all__ = ["plot_results", "write_report"]
