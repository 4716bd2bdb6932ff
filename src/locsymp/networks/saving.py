"""Writing a model file: safetensors, with one JSON document as metadata and no pickle.

A file has the lowest format version that can hold it, so that older releases read what they can.
"""

import hashlib
import json
from typing import Any, NamedTuple

import numpy as np
import safetensors.numpy


class Contents(NamedTuple):
    about: dict[str, Any]
    arrays: dict[str, np.ndarray]

    def digest(self) -> str:
        arrays = (self.arrays[name].tobytes() for name in sorted(self.arrays))
        return hashlib.sha256(
            b"".join([json.dumps(self.about, sort_keys=True).encode(), *arrays])
        ).hexdigest()

    def encoded(self) -> bytes:
        arrays = {name: np.asarray(array, order="C") for name, array in self.arrays.items()}
        return safetensors.numpy.save(arrays, {"locsymp": json.dumps(self.about | {"sha256": self.digest()})})
