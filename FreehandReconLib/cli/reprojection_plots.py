"""The figures of Göbl's paper, for a comparison of reprojection errors."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..evaluation.reprojection_pixels import VARIANCES
from ..evaluation.reprojection_results import ReprojectionComparison
from .plots import figure

_PICTURE_IN = 1.6
_EMPTY = 0.125, 0.19, 0.31
_FEWEST_PIXELS = 30
_VIOLIN_PIXELS = 5000


def plot_errors(result: ReprojectionComparison, path: Path) -> None:
    """For each group of frames, the errors' distributions (Fig. 8) and their means by each variance (Fig. 9)."""
    with figure(path, 11, 3.2 * len(result.groups)) as page:
        rows = page.subplots(len(result.groups), 3, squeeze=False)
        for (group, scores), (violins, *curves) in zip(result.groups.items(), rows, strict=True):
            violins.set(ylabel=f"{group.capitalize()} frames\nAbsolute error")
            violins.set_xticks(range(len(result.models)), result.models, fontsize=8)
            for m, errors in enumerate(scores.squared_errors.values()):
                shown = np.sqrt(errors[:: len(errors) // _VIOLIN_PIXELS + 1], dtype=float)
                if len(shown) and np.ptp(shown):
                    parts = violins.violinplot(shown, [m], showextrema=False, showmeans=True)
                    parts["bodies"][0].set(color=f"C{m}", alpha=0.6)
                    parts["cmeans"].set_color("black")
            for axes, by in zip(curves, VARIANCES, strict=True):
                _plot_bins(axes, result, group, by)
        page.legend(*rows[0, 1].get_legend_handles_labels(), loc="outside right upper")


def _plot_bins(axes: Any, result: ReprojectionComparison, group: str, by: str) -> None:
    rows = [row[1:] for row in result.binned(by).rows if row[0] == group]
    bins = np.array(rows, float).reshape(-1, 3 + len(result.models))
    bins = bins[bins[:, 2] >= min(_FEWEST_PIXELS, bins[:, 2].max(initial=0))]
    for m, model in enumerate(result.models):
        axes.plot(bins[:, :2].mean(axis=1), bins[:, 3 + m], marker="os^vD"[m % 5], markersize=4, label=model)
    axes.set(xlabel=by.replace("_", " ").capitalize(), ylabel="Mean squared error", ylim=(0, None))
    axes.locator_params(axis="x", nbins=5)
    axes.grid(alpha=0.3)


def plot_pictures(rows: Mapping[str, Mapping[str, Array]], path: Path) -> None:
    """Rows of grey or RGB pictures in [0, 1], under one window (Figs. 7 and 11). Where they are NaN, blue shows."""
    titles = list(next(iter(rows.values())))
    heights = [np.clip(np.divide(*row[titles[0]].shape[:2]), 0.5, 1.5) for row in rows.values()]
    with figure(path, _PICTURE_IN * len(titles) + 0.3, _PICTURE_IN * sum(heights) + 0.4) as page:
        cells = page.subplots(len(rows), len(titles), squeeze=False, height_ratios=heights)
        for (name, pictures), row in zip(rows.items(), cells, strict=True):
            for axes, picture in zip(row, pictures.values(), strict=True):
                shown = np.where(np.isnan(picture), _EMPTY, picture) if picture.ndim == 3 else picture
                axes.imshow(np.clip(shown, 0, 1), cmap="gray", vmin=0, vmax=1)
                axes.set(xticks=[], yticks=[], facecolor=_EMPTY)
            row[0].set_ylabel(name, fontsize=8)
        for axes, title in zip(cells[0], titles, strict=True):
            axes.set_title(title.replace(": ", "\n"), fontsize=9)
