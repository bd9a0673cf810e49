"""A finished map for people: the HTML report, and each of its figures for Matplotlib.

The report draws in the browser, so only `fastmap.report.figures` imports Matplotlib.
"""

from fastmap.report.page import write_report

__all__ = ["write_report"]
