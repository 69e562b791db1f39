"""NumPy records, which give compiled code fields with names."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Records = NDArray[Any]


def records_of(columns: dict[str, Any], numbers: Sequence[str] | None = None) -> Records:
    """A record for each row. Sizes are part of the type, so the compiler unrolls its loops.

    `numbers` names more fields, which start at 0. The field "numbers" is those same floats as one
    array, for code that does not know their names.
    """
    arrays = {name: np.asarray(column) for name, column in columns.items()}
    # Numba has no arrays of truth values inside a record.
    arrays |= {
        name: a.astype(np.int8) for name, a in arrays.items() if a.dtype == bool and a.ndim > 1
    }
    spec = [(name, array.dtype, array.shape[1:]) for name, array in arrays.items()]
    if numbers is not None:
        spec.append(("numbers", np.dtype(float), (len(numbers),)))
    layout = np.dtype(spec, align=True)
    fields: dict[str, Any] = dict(layout.fields or {})
    for i, name in enumerate(numbers or ()):
        fields[name] = np.dtype(float), fields["numbers"][1] + 8 * i
    formats, offsets = zip(*fields.values(), strict=True)
    parts = {"names": list(fields), "formats": formats, "offsets": offsets}
    kind = np.dtype(parts | {"itemsize": max(layout.itemsize, 8)}, align=True)  # type: ignore[call-overload]
    records = np.zeros(len(next(iter(arrays.values()), [0])), (np.record, kind))
    for name, array in arrays.items():
        records[name] = array
    return records
