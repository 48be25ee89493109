"""What a figure draws, as a few numbers and words that do not depend on fonts or pixels."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.category import StrCategoryLocator
from matplotlib.collections import Collection, PathCollection, QuadMesh
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator

from transportstats._checks import FloatArray


def described(figure: Figure) -> dict[str, Any]:
    """The words of a figure, and for each kind of mark in each panel a digest of its numbers."""
    texts = [*figure.texts, *(text for legend in figure.legends for text in legend.get_texts())]
    marks = defaultdict(list)
    for number, axes in enumerate(figure.findobj(Axes), 1):
        texts += _texts(axes)
        marks[f"panel {number}, limits"].append(np.array([*axes.get_xlim(), *axes.get_ylim()]))
        for artist in (*axes.lines, *axes.collections, *axes.patches, *axes.images):
            if artist.get_visible():
                for kind, values in _numbers(artist, axes):
                    marks[f"panel {number}, {kind}"].append(np.ma.filled(values, np.nan).ravel())
    return {
        "words": [text.get_text() for text in texts if text.get_text()],
        "marks": {name: _digest(np.concatenate(parts)) for name, parts in marks.items()},
    }


def _texts(axes: Axes) -> list[Text]:
    """Ticks count only where we have set them, because Matplotlib's choice may change."""
    texts = [child for child in axes.get_children() if isinstance(child, Text)]
    for axis in (axes.xaxis, axes.yaxis):
        texts.append(axis.label)
        if isinstance(axis.get_major_locator(), FixedLocator | StrCategoryLocator):
            texts += axis.get_ticklabels()
    legend = axes.get_legend()
    return texts + (legend.get_texts() if legend else [])


def _numbers(artist: Artist, axes: Axes) -> Iterator[tuple[str, Any]]:
    """Places are fractions of the panel, so that one tolerance serves all units and scales."""

    def in_panel(points: Any, transform: Any) -> FloatArray:
        places = (transform - axes.transAxes).transform(np.ma.filled(points, np.nan))
        return np.clip(places, -1, 2)  # what lies far outside is not seen

    if isinstance(artist, Line2D):
        yield "lines", in_panel(artist.get_xydata(), artist.get_transform())
        yield "colours", to_rgba_array(artist.get_color())
    elif isinstance(artist, Patch):
        yield "shapes", in_panel(artist.get_path().vertices, artist.get_transform())
        yield "colours", to_rgba_array(artist.get_facecolor())
    elif isinstance(artist, AxesImage | Collection) and artist.get_array() is not None:
        yield "shades", np.ma.asarray(artist.get_array(), dtype=float)
    elif isinstance(artist, Collection):
        yield "colours", np.asarray(artist.get_facecolor())
    if isinstance(artist, PathCollection):
        yield "points", in_panel(artist.get_offsets(), artist.get_offset_transform())
    elif isinstance(artist, Collection) and not isinstance(artist, QuadMesh):
        for path in artist.get_paths():
            yield "areas", in_panel(path.vertices, artist.get_transform())


def _digest(values: FloatArray) -> list[float]:
    """The count, the size, and three weighted sums, which move by the typical change of a value."""
    finite = values[np.isfinite(values)]
    waves = np.cos(np.outer([0, 1, np.sqrt(2)], np.arange(finite.size)))
    sums = waves @ finite / np.sqrt(max(finite.size, 1)) / [np.sqrt(max(finite.size, 1)), 1, 1]
    numbers = [np.abs(finite).max(initial=0), *sums]
    return [finite.size, *(float(f"{number:.9g}") for number in numbers)]
