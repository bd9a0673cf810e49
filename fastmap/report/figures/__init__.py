"""The report's figures for Matplotlib.

Each function returns a `matplotlib.figure.Figure`, for `savefig`. None uses pyplot or changes
Matplotlib's settings. One that the map has no data for raises `SettingsError`.
"""

from fastmap.report.figures.groups import (
    plot_homologs,
    plot_intervals,
    plot_segregation,
    plot_sexes,
)
from fastmap.report.figures.networks import plot_certainty, plot_network, plot_path, plot_precision
from fastmap.report.figures.overview import plot_individuals, plot_linkage, plot_map
from fastmap.report.figures.reference import plot_landscape, plot_physical

__all__ = [
    "plot_certainty",
    "plot_homologs",
    "plot_individuals",
    "plot_intervals",
    "plot_landscape",
    "plot_linkage",
    "plot_map",
    "plot_network",
    "plot_path",
    "plot_physical",
    "plot_precision",
    "plot_segregation",
    "plot_sexes",
]
