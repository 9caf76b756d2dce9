"""Open the Python 2 pickles of the Planetoid data, and nothing else."""

import io
import pickle
from collections import defaultdict
from typing import Any

import numpy as np
from scipy import sparse

_ALLOWED = {
    ("__builtin__", "list"): list,
    ("collections", "defaultdict"): defaultdict,
    ("numpy", "dtype"): np.dtype,
    ("numpy", "ndarray"): np.ndarray,
    # Asking an array for its rebuilder avoids naming numpy's private module.
    ("numpy.core.multiarray", "_reconstruct"): np.empty(0).__reduce__()[0],
    ("scipy.sparse.csr", "csr_matrix"): sparse.csr_matrix,
}


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if (module, name) not in _ALLOWED:
            raise pickle.UnpicklingError(f"{module}.{name} is not allowed in a data file")
        return _ALLOWED[module, name]


def unpickle(contents: bytes) -> Any:
    """Load bytes whose checksum has matched."""
    return _Unpickler(io.BytesIO(contents), encoding="latin1").load()
