"""Assembly, factorisation and lowest modes of symmetric banded matrices."""

import ctypes
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.linalg import cython_lapack

from betaflow.arrays import Array

_MAX_BLOCKS = 40
_TOLERANCE = 1e-5  # on a mode's residual; the error of its eigenvalue is about the square of this


class NotPositiveDefinite(ValueError):
    """The structure has a shape that takes no energy."""

    def __str__(self) -> str:
        return "the structure is unstable: it buckles or diverges under these loads"


class Band:
    """Where each entry of the element matrices goes in LAPACK's lower band storage.

    `unknowns` (e, k) numbers each element's rows; negative numbers are held at zero.
    """

    def __init__(self, unknowns: Array) -> None:
        self.unknowns = unknowns
        self.size = int(unknowns.max()) + 1
        rows, columns = np.broadcast_arrays(unknowns[:, :, None], unknowns[:, None, :])
        kept = (columns >= 0) & (rows >= columns)
        below = (rows - columns)[kept]
        self.width = int(below.max()) + 1
        self._source = np.flatnonzero(kept)
        self._target = columns[kept] * self.width + below

    def vector(self, elements: Array) -> Array:
        """Assemble element vectors (e, k)."""
        free = self.unknowns >= 0
        return np.bincount(self.unknowns[free], elements[free], self.size)

    def factorise(self, elements: Array) -> "Cholesky":
        """Assemble and factorise element matrices (e, k, k)."""
        band = np.bincount(self._target, elements.take(self._source), self.size * self.width)
        return Cholesky(band.reshape(self.size, self.width))


class Cholesky:
    """K = L L', in place, for a band (n, width). Vectors are rows: right-hand sides and results are (m, n)."""

    def __init__(self, band: Array) -> None:
        self._band = np.ascontiguousarray(band, dtype=float)
        self.size, width = band.shape
        if _lapack("dpbtrf", b"L", self.size, width - 1, self._band, width):
            raise NotPositiveDefinite

    def solve(self, loads: Array) -> Array:
        return self._substitute(b"T", self._substitute(b"N", loads))

    def lowest_modes(self, mass: Callable[[Array], Array], count: int) -> tuple[Array, Array]:
        """The lowest eigenvalues (count,) of K x = λ M x, and their mass-normalised modes (count, n).

        Block Lanczos on inv(L) M inv(L'), which allows the singular M of reduced integration. ARPACK would do,
        but it runs one vector at a time, and behind a lock in some versions of SciPy.
        """
        block = np.random.default_rng(0).standard_normal((count + 1, self.size))
        block = self._substitute(b"N", mass(block))
        basis = images = np.empty((0, self.size))
        for _ in range(_MAX_BLOCKS):
            for _ in range(2):  # one pass leaves rounding errors as large as a nearly converged block
                block = np.linalg.qr((block - block @ basis.T @ basis).T)[0].T
            basis = np.vstack([basis, block])
            block = self._substitute(b"N", mass(self._substitute(b"T", block)))
            images = np.vstack([images, block])
            values, vectors = np.linalg.eigh(basis @ images.T)
            values, vectors = values[: -count - 1 : -1, None], vectors.T[: -count - 1 : -1]
            modes = vectors @ basis
            if np.linalg.norm(vectors @ images / values - modes, axis=1).max() < _TOLERANCE:
                return 1 / values[:, 0], self._substitute(b"T", modes / np.sqrt(values))
        raise ValueError("the natural frequencies did not converge")

    def _substitute(self, transpose: bytes, rows: Array) -> Array:
        result = np.array(rows, dtype=float, order="C").reshape(len(rows), self.size)
        width = self._band.shape[1]
        _lapack("dtbtrs", b"L", transpose, b"N", self.size, width - 1, len(rows), self._band, width, result, self.size)
        return result


def _lapack(name: str, *arguments: bytes | int | Array) -> int:
    """Call a routine of SciPy's LAPACK and return its `info`.

    scipy.linalg's wrappers of the band routines hold the GIL, which would make threads take turns; ctypes releases it.
    """
    info = ctypes.c_int()
    pointers = [
        a if isinstance(a, bytes) else ctypes.byref(ctypes.c_int(a)) if isinstance(a, int) else a.ctypes.data
        for a in arguments
    ]
    _routine(name, len(pointers) + 1)(*pointers, ctypes.byref(info))
    return info.value


@cache
def _routine(name: str, arguments: int) -> Callable[..., None]:
    capsule = cython_lapack.__pyx_capi__[name]
    get_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    get_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments)(get_pointer(capsule, get_name(capsule)))
