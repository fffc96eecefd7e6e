"""The energy over the parameters of a sweep."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from jatom.plots import style
from jatom.plots.style import COLOURS, pretty
from jatom.plots.valleys import valley
from jatom.units import Unit, energy_unit

_MOST_VALLEYS = 9


def draw_sweep(dataset: xr.Dataset, unit: Unit) -> Figure:
    """Draw a sweep as curves if it scans one parameter, and as contours if it scans more."""
    if "atom" not in dataset.dims:
        dataset = dataset.expand_dims("atom")
    scale = energy_unit(dataset["energy_hf"].attrs.get("units", "ha")).per_hartree
    energy = dataset["energy_hf"].where(dataset["status"] == "converged")
    energy = energy.transpose("atom", ...) * (unit.per_hartree / scale)
    for name in energy.dims[1:]:
        energy = energy.sortby(name).drop_duplicates(name)
    energy = energy.squeeze([name for name in energy.dims[1:] if energy.sizes[name] == 1])

    title = str(dataset.attrs.get("model", ""))
    if others := energy.dims[3:]:
        title += f", at the best {' and '.join(map(pretty, others))}"
        energy = energy.min(others)
    if energy.ndim == 3:
        figure = _valleys(energy, unit)
        title += style.first_of(_MOST_VALLEYS, len(energy), "atoms")
    else:
        figure = _curves(energy, unit) if energy.ndim == 2 else _points(energy, unit)
    figure.suptitle(title)
    status = dataset["status"].transpose(..., "atom")
    style.list_failures(figure, dataset["atom"].values, status.values)
    return figure


def _points(energy: xr.DataArray, unit: Unit) -> Figure:
    figure, (axes,) = style.panels(1, 7, 4.4)
    Z = np.broadcast_to(energy["Z"].values, len(energy))
    axes.plot(Z, energy.values, "o", color=COLOURS[0])
    style.mark_failed(axes, Z[np.isnan(energy.values)])
    style.dress(axes, "Z", f"energy_hf ({unit.label})")
    return figure


def _curves(energy: xr.DataArray, unit: Unit) -> Figure:
    figure, (axes,) = style.panels(1, 7.5, 4.6)
    name, few = energy.dims[1], len(energy) <= len(COLOURS)
    x, labels = energy[name].values, _labels(energy)
    colours: Any = COLOURS if few else style.colours_by(energy["Z"].values, "Z", axes)
    strips = 0  # of crosses: a few atoms have one each, in their own colours
    for i, row in enumerate(energy.values):
        if few and np.isnan(row).any():
            marks = {"color": colours[i], "label": f"{labels[i]} failed"}
            style.mark_failed(axes, x[np.isnan(row)], strips, **marks)
            strips += 1
        if np.isnan(row).all():
            continue
        line = {"color": colours[i], "linewidth": 1.5 if few else 0.9}
        dots = "." if len(x) <= 25 or np.isnan(row).any() else ""
        axes.plot(x, row - np.nanmin(row), dots + "-", label=labels[i], **line)
        axes.plot(x[np.nanargmin(row)], 0, "o", markersize=6 if few else 3, **line)
    style.dress(axes, pretty(name), f"energy_hf above each atom's lowest ({unit.label})")
    low, high = axes.get_ylim()
    axes.set_ylim(bottom=low - 0.03 * max(strips, 1) * (high - low))
    if few:
        axes.legend(frameon=False)
    else:
        style.mark_failed(axes, x[np.isnan(energy.values).any(axis=0)])
    return figure


def _valleys(energy: xr.DataArray, unit: Unit) -> Figure:
    figure, all_axes = style.panels(min(len(energy), _MOST_VALLEYS), 4.8, 3.8)
    x, y = (energy[name].values for name in energy.dims[1:])
    for axes, label, values in zip(all_axes, _labels(energy), energy.values, strict=False):
        valley(axes, x, y, values, unit)
        axes.set(xlabel=pretty(energy.dims[1]), ylabel=pretty(energy.dims[2]), title=label)
        if np.isfinite(values).any():
            i, j = np.unravel_index(np.nanargmin(values), values.shape)
            star: dict = {"color": COLOURS[1], "markeredgecolor": "white", "markersize": 13}
            axes.plot(x[i], y[j], "*", clip_on=False, label="lowest point solved", **star)
            axes.legend(fontsize=8)
    return figure


def _labels(energy: xr.DataArray) -> list[str]:
    """Return the atoms' names, with their configurations if the names do not tell them apart."""
    names = [str(name) for name in energy["atom"].values]
    if len(set(names)) == len(names) or "config" not in energy.coords:
        return names
    return [f"{a} {b}" for a, b in zip(names, energy["config"].values, strict=True)]
