"""A skim's bins, drawn as each offspring's genotypes along each group."""

from __future__ import annotations

import base64
import io
from html import escape

import numpy as np

from fastmap.pooling.inheritance import founder_states
from fastmap.report import markup
from fastmap.report.colours import BLUE, HOMOLOGS, PALE, VERMILION
from fastmap.results.anchors import run_spans
from fastmap.results.linkage_map import LinkageMap, counted

_COLUMNS, _HEIGHTS = 900, (100, 500)
_INBRED = (BLUE, "#f0e442", VERMILION)


def bins_section(result: LinkageMap) -> str:
    if (sites := result.sites) is None:
        return ""
    from matplotlib import colormaps
    from matplotlib.colors import to_rgb
    from matplotlib.image import imsave

    gametes, states = sites.rules.gametes, sites.states[:, result.individuals["used"]]
    colours = np.array([to_rgb(c) for c in (*(_INBRED if len(gametes) == 1 else HOMOLOGS), PALE)])
    key = "Blue is the first founder, red the second, and yellow both."
    if sites.founder_alleles is not None:
        founders = sites.founder_alleles.shape[1]
        gametes = founder_states(founders, sites.homologs)
        colours = np.vstack([colormaps["turbo"](np.linspace(0, 1, founders))[:, :3], to_rgb(PALE)])
        key = "Colours are the founders, from dark blue for the first to dark red for the last."
    elif len(gametes) > 1:
        key = "Colours are the homologs from the mothers, above, and from the fathers, below."
    parts = [markup.paragraph(f"A row is an offspring, sorted by its first crossover. {key}")]
    for span in run_spans(sites.bins["group"]):
        cm = sites.bins["position_cm"][span]
        shown = ((cm[1:] + cm[:-1]) / 2).searchsorted(np.linspace(cm[0], cm[-1], _COLUMNS))
        name, size = sites.bins["group"][span.start], counted(len(cm), "bin")
        title = escape(f"{name}: {size}, from {cm[0]:.0f} to {cm[-1]:.0f} cM")
        parts.append(f"<h3>{title}</h3>")
        for own in gametes:
            rows = np.append(own, -1)[states[span][shown].T]
            unbroken = (rows == rows[:, :1]).cumprod(axis=1).sum(axis=1)
            rows = rows[np.lexsort((unbroken, rows[:, 0]))]
            imsave(picture := io.BytesIO(), colours[rows], format="png")
            parts.append(
                f'<img alt="{title}" style="width:100%;height:{np.clip(len(rows), *_HEIGHTS)}px;'
                'image-rendering:pixelated" src="data:image/png;base64,'
                f'{base64.b64encode(picture.getvalue()).decode()}">'
            )
    return f'<section id="bins"><h2>Bins</h2>{"".join(parts)}</section>'
