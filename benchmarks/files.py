"""Reading a long list of determinants."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import fermicomm_qiskit as fq

from .harness import Row, at_most, best_time, isolated, seconds

_ORBITALS, _ELECTRONS = 30, 7


def _write(path: Path, count: int) -> None:
    """Random determinants as Dice's log has them: an index, a coefficient, and groups of five."""
    rng = np.random.default_rng(0)
    filled = np.tile(np.arange(_ORBITALS) < _ELECTRONS, (count, 1))
    marks = np.array([*"0ab2"])[rng.permuted(filled, axis=1) + 2 * rng.permuted(filled, axis=1)]
    coefficients = rng.normal(size=count)
    coefficients *= 0.99 / np.linalg.norm(coefficients)
    style = "{:7} {:17.10e}  " + "   ".join(["{} {} {} {} {}"] * (_ORBITALS // 5)) + "\n"
    with path.open("w") as file:
        file.write("State :0\n")
        for index, (coefficient, row) in enumerate(zip(coefficients, marks, strict=True)):
            file.write(style.format(index, coefficient, *row.tolist()))


def _time_load(path: Path) -> float:
    return best_time(partial(fq.load, path))[0]


def run() -> Iterator[Row]:
    """The rows."""
    with tempfile.TemporaryDirectory() as folder:
        times = []
        for count in (10**5, 10**6):
            _write(path := Path(folder, "dets"), count)
            elapsed, memory = isolated(_time_load, path)
            times.append(elapsed)
        columns = [("index", int), ("coefficient", float), ("orbitals", "S1", (_ORBITALS,))]
        theirs, _ = best_time(partial(np.loadtxt, path, columns, skiprows=1))
    small, large = times
    yield at_most("`load`, 10⁶ determinants of 30 orbitals", large, "`numpy.loadtxt`", theirs, 3)
    growth = f"{large / small:.1f}-fold from 10⁵ ({seconds(small)})"
    met = memory < 1 and large < 15 * small
    yield Row("the same, memory and growth", f"{memory:.2f} GB", "", growth, "1 GB, linear", met)
