"""Names for the kinds of array that pass between modules."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
Bytes = NDArray[np.uint8]

Element = TypeVar("Element", bound=np.generic)


def frozen(array: NDArray[Element]) -> NDArray[Element]:
    """A read-only view in C order.

    A kernel is compiled once more for read-only arguments, such as mapped files. Where those
    can occur, freezing every argument keeps it to one version.
    """
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view
