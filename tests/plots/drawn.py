"""Reading coordinates back from a plot, in any version of matplotlib, and data to plot."""

import numpy as np
from matplotlib.path import Path

from mplcopula import Copula


def labelled(ax, label):
    """Return the one artist with this label."""
    (artist,) = (child for child in ax.get_children() if child.get_label() == label)
    return artist


def points(scatter):
    return np.asarray(scatter.get_offsets())


def band(shading):
    """Return the x, the lower edge and the upper edge of a filled area."""
    x, y = shading.get_paths()[0].vertices.T
    nodes = np.unique(x)
    lower = np.array([y[x == node].min() for node in nodes])
    upper = np.array([y[x == node].max() for node in nodes])
    return nodes, lower, upper


def contours(ax):
    """Return the vertices of each contour, from the lowest level to the highest."""
    levels = []
    for collection in ax.collections:
        if hasattr(collection, "levels"):
            levels += [[path] for path in collection.get_paths()]
        elif collection.get_label().startswith("_"):  # before 3.8, a collection for each level
            levels.append(collection.get_paths())
    return [np.concatenate([_vertices(path) for path in paths]) for paths in levels]


def _vertices(path):
    return path.vertices if path.codes is None else path.vertices[path.codes != Path.CLOSEPOLY]


def clayton_cdf(u, v, theta):
    return (u**-theta + v**-theta - 1) ** (-1 / theta)


def clayton_pdf(u, v, theta):
    return (1 + theta) * (u * v) ** (-1 - theta) * clayton_cdf(u, v, theta) ** (1 + 2 * theta)


def rotated_clayton_cdf(u, v, theta, rotation):
    if rotation == 90:
        return v - clayton_cdf(1 - u, v, theta)
    if rotation == 180:
        return u + v - 1 + clayton_cdf(1 - u, 1 - v, theta)
    if rotation == 270:
        return u - clayton_cdf(u, 1 - v, theta)
    return clayton_cdf(u, v, theta)


def with_missing_values():
    """Return three columns, of which the first two are both present from row 40 on."""
    data = Copula("clayton", 2, 3).rvs(140, rng=0)
    data[:15, 0] = np.nan
    data[15:40, 1] = np.nan
    return data
