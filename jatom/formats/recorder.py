"""Filling a report from a batch, whose axes become the one dimension `atom`."""

from typing import Any

import numpy as np

from jatom.errors import InputError
from jatom.formats.report import Report, Variable, blanks, in_shell_order

_MOST_REPEATED = 1_000_000


class Recorder:
    """A builder of a result's `Report`. It uses NumPy, since JAX would compile each operation."""

    def __init__(self, attrs: dict[str, Any], shape: tuple[int, ...]) -> None:
        self.report, self.shape = Report(attrs), shape
        self.places: dict[str, np.ndarray] = {}

    def flat(self, values: object) -> np.ndarray:
        values = np.asarray(values)
        return values.reshape(int(np.prod(self.shape)), *values.shape[len(self.shape) :])

    def label(self, dim: str, names: np.ndarray) -> None:
        """Begin a dimension of shells from each atom's own names, which are padded with ''."""
        labels = in_shell_order(filter(None, names.flat))
        numbers = {label: i for i, label in enumerate([*labels, ""])}
        self.places[dim] = np.vectorize(numbers.get, otypes=[int])(names)
        self.report.add_coord(dim, dim, labels)

    def add(self, name: str, values: object, units: str = "", *dims: str, **attrs: str) -> None:
        """Add values that have the batch's axes and then `dims`, unless they are None."""
        if name in self.report.variables:
            raise InputError(f"the results have their own {name}: rename that parameter")
        if values is None:
            return
        values = self.flat(values)
        values = values.astype(str) if values.dtype == object else values
        for axis, dim in enumerate(dims, start=1):
            if dim in self.places:
                own, count = np.moveaxis(values, axis, 1), len(self.report[dim])
                wide = blanks((len(own), count + 1, *own.shape[2:]), own.dtype)
                wide[np.arange(len(own))[:, None], self.places[dim]] = own
                values = np.moveaxis(wide[:, :count], 1, axis)
        self.report.add(name, ("atom", *dims), values, units, **attrs)

    def add_common(self, name: str, values: object, units: str = "", *dims: str) -> None:
        """Add what all cases share. Each repeats it, unless that would take too many numbers."""
        values = np.asarray(values)
        if values.size * np.prod(self.shape) > _MOST_REPEATED and dims:
            self.add(name, None)
            self.report.add(name, dims, values, units)
        else:
            self.add(name, np.broadcast_to(values, self.shape + values.shape), units, *dims)

    def set_status(self, status: object, *scanned: str) -> None:
        """Give each case its status, in place of any that it had. Equal texts stay one object."""
        status, dims = self.flat(np.asarray(status, object)), ("atom", *scanned)
        texts = status if scanned else status.astype(str)
        self.report.variables["status"] = Variable(dims, texts, {})
        self.report.add("converged", dims, status == "converged")
