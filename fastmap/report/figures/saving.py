"""Save the figures of a stored result as image files."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from pathlib import Path

from matplotlib.figure import Figure

from fastmap.errors import InputError, SettingsError
from fastmap.report import figures
from fastmap.report.figures.style import NoDataError
from fastmap.results.certainty import Certainty, read_certainty
from fastmap.results.folder import SUMMARY, write_again
from fastmap.results.linkage_map import LinkageMap
from fastmap.stored.loading import load

FORMATS = ("png", "svg", "pdf")
_BY_GROUP = ("homologs", "intervals", "segregation", "physical", "landscape", "sexes")
_NAMES = ("map", "linkage", "network", "precision", "path", *_BY_GROUP, "individuals", "certainty")


def save_figures(
    folder: Path,
    names: Sequence[str],
    out: Path,
    *,
    file_format: str | None,
    group: str | None,
    certainty_of: Callable[[Path, LinkageMap], Certainty],
    labels: bool | Sequence[str] = False,
) -> Iterator[str]:
    """Save figures of the result in `folder`, and yield a line on each for the user.

    `out` is a file if it ends in one of `FORMATS`, and otherwise a folder. Without `names`, a
    file gets the map, and a folder every figure that the result has data for. `certainty_of`
    reads a bootstrap, and refuses that of another map.
    """
    suffix = out.suffix.lower().lstrip(".")
    is_file = suffix in FORMATS
    file_format = (file_format or (suffix if is_file else "png")).lower()
    wanted = names or (
        ["map"] if labels else _BY_GROUP if group else ["map"] if is_file else _NAMES
    )
    if labels and "map" not in wanted:
        raise SettingsError("markers are labelled in the figure map, which was not asked for")
    _check(wanted, out, file_format, group)
    result = cache(partial(load, folder))

    def bootstrap() -> Certainty:
        if not (place := folder / "bootstrap").is_dir():
            raise NoDataError(f"{folder} holds no bootstrap")
        if not (folder / SUMMARY).exists():
            return read_certainty(place)
        mapped = result()
        try:
            return certainty_of(place, mapped)
        except InputError as error:
            raise NoDataError(f"the bootstrap in {place} is not of this map: {error}") from None

    def draw(name: str) -> Figure:
        if name == "certainty":
            certainty = bootstrap()
            return figures.plot_certainty(certainty.edges, certainty.markers)
        if name == "map":
            return figures.plot_map(result(), group=group, labels=labels)
        plot: Callable[..., Figure] = getattr(figures, f"plot_{name}")
        return plot(result(), group=group) if name in _BY_GROUP else plot(result())

    for name in wanted:
        try:
            figure = draw(name)
        except NoDataError as error:
            if names:
                raise
            yield f"Skipped {name}: {error}"
            continue
        path = out if is_file else out / f"{name}.{file_format}"
        write_again(path, partial(figure.savefig, format=file_format, dpi=150))
        yield f"Wrote {path}"


def _check(names: Sequence[str], out: Path, file_format: str, group: str | None) -> None:
    suffix = out.suffix.lower().lstrip(".")
    if file_format not in FORMATS:
        raise SettingsError(f"--format must be png, svg or pdf, not {file_format!r}")
    if suffix in ("jpg", "jpeg", "tif", "tiff", "eps", "gif"):
        raise SettingsError(f"cannot write {out}: figures are saved as png, svg or pdf")
    if suffix in FORMATS and suffix != file_format:
        raise SettingsError(f"--format {file_format} disagrees with the name {out}")
    if suffix in FORMATS and len(names) > 1:
        raise SettingsError(f"{out} can hold one figure; choose it with --figure, or give a folder")
    for name in names:
        if name not in _NAMES:
            raise SettingsError(f"there is no figure {name!r}; there are {', '.join(_NAMES)}")
        if group and name not in ("map", *_BY_GROUP):
            raise SettingsError(f"--group applies to map, {', '.join(_BY_GROUP)}, not to {name}")
