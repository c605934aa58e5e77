"""Reads the public regression data as the peers want them."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn import datasets

from common import Array, data


def load(file: str) -> tuple[Any, Array]:
    if file.endswith(".csv"):
        table = np.loadtxt(data(file), delimiter=",")
        return np.asfortranarray(table[:, 1:]), table[:, 0].copy()
    design, response = datasets.load_svmlight_file(str(data(file)))
    design = sparse.csc_matrix(design)
    design.indices, design.indptr = design.indices.astype(np.int32), design.indptr.astype(np.int32)
    return design, response
