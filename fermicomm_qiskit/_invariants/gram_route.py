"""The spin spectrum of a CI matrix, from Gram matrices.

A pure state has only even spins, so it takes ⌊r/2⌋ + 1 numbers to fix them. The K-body purity is
cheap for small K, and the twisted purity ω_k for large k. We take some from each end, and never
touch the costly middle. The ω_k are sums of squares, which keeps the tiny top p_j accurate.

Each of these is Σ ‖X Y†‖² over the ways to share K or k between the two spin species, where X and Y
hold signed amplitudes. Neither is ever whole in memory: the product is formed tile by tile.
"""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import product
from math import comb, isqrt, prod

import numpy as np

from .._kernels.determinants import add_blocks, gather, ladder_table
from .._representations.two_copies import invert_exactly, spin_to_rdm, spin_to_twisted
from .._support import bits
from .._support.jobs import run_chunks
from .._support.limits import get_limits

Pair = tuple[int, int]

_TILE_ROWS = 1536
_PANEL_ENTRIES, _PANEL_COLUMNS = 2**21, 400
# Matrix products run at several times the rate that the work limit is measured in.
_PRODUCT_WORK, _GATHER_WORK, _TABLE_WORK = 0.5, 50, 200
# Below this work, the more accurate ω_k is preferred even if it costs more.
_NEGLIGIBLE_WORK = 1e8

_strings = lru_cache(maxsize=64)(bits.combinations)


@dataclass(frozen=True)
class _Block:
    """⟨T|C_S|ψ⟩ times the adjoint of itself, or of ⟨T|C_S†|ψ⟩ if ``twisted``, summed over S."""

    orbitals: Pair
    electrons: Pair
    moved: Pair
    twisted: bool

    def left(self) -> Pair:
        """The electrons in the row determinants of the first factor."""
        return self.electrons[0] - self.moved[0], self.electrons[1] - self.moved[1]

    def right(self) -> Pair:
        """Likewise for the second factor."""
        if not self.twisted:
            return self.left()
        return self.electrons[0] + self.moved[0], self.electrons[1] + self.moved[1]

    def shape(self, electrons: Pair) -> Pair:
        """The numbers of alpha and of beta strings."""
        return comb(self.orbitals[0], electrons[0]), comb(self.orbitals[1], electrons[1])

    def work(self) -> float:
        """The cost for real amplitudes."""
        left, right, inner = map(self.shape, (self.left(), self.right(), self.moved))
        rows, columns = prod(left), prod(right)
        # Each panel is gathered again for every tile beside it.
        again = (1 + columns // _TILE_ROWS, 1 + rows // _TILE_ROWS)
        entries = rows * again[0] + columns * again[1]
        lookups = left[0] * again[0] + right[0] * again[1]
        per_column = _PRODUCT_WORK * 2 * rows * columns + _GATHER_WORK * entries
        total = prod(inner) * per_column + _TABLE_WORK * inner[0] * lookups
        return total if self.twisted else total / 2


class GramRoute:
    """The plan for one shape of CI matrix."""

    def __init__(self, orbitals: Pair, electrons: Pair, is_complex: bool) -> None:
        # Holes have the same spectrum as particles, and may be fewer.
        self._holes = 2 * sum(electrons) > sum(orbitals)
        if self._holes:
            electrons = (orbitals[0] - electrons[0], orbitals[1] - electrons[1])
        self._orbitals, self._electrons = orbitals, electrons
        r = sum(electrons)
        unknowns = range(2, r + 1, 2)
        purities = [self._blocks(r - body, twisted=False) for body in range(1, len(unknowns) + 1)]
        twisted = [self._blocks(k, twisted=True) for k in unknowns]
        plans = [purities[:split] + twisted[split:] for split in range(len(unknowns) + 1)]
        works = [sum(block.work() for blocks in plan for block in blocks) for plan in plans]
        self._split = int(np.argmin(np.maximum(works, _NEGLIGIBLE_WORK)))
        self._plan = plans[self._split]
        self.work = works[self._split] * (4 if is_complex else 1)
        size = prod(map(comb, orbitals, electrons))
        blocks = [block for blocks in self._plan for block in blocks]
        shapes = [b.shape(e) for b in blocks for e in (b.left(), b.right(), b.moved)]
        tables = [
            b.shape(e)[1] * b.shape(b.moved)[1] for b in blocks for e in (b.left(), b.right())
        ]
        self.memory = (
            32 * size + 64 * max(tables, default=0) + 24 * max(map(max, shapes), default=0)
        )
        room = int(min(max(get_limits().memory - self.memory, 2**16), 2**40)) // 64
        self._tile_rows, self._panel = min(_TILE_ROWS, isqrt(room)), min(_PANEL_ENTRIES, room)

    def _blocks(self, moved: int, *, twisted: bool) -> list[_Block]:
        blocks = [
            _Block(self._orbitals, self._electrons, (alpha, moved - alpha), twisted)
            for alpha in range(
                max(0, moved - self._electrons[1]), min(moved, self._electrons[0]) + 1
            )
        ]
        return [block for block in blocks if prod(block.shape(block.right()))]

    def probabilities(self, matrix: np.ndarray, executor: Executor | None) -> np.ndarray:
        """p_j for j = 0..min(r, n − r)."""
        if self._holes:
            # Complementing reverses the order of strings. Its signs are a Gaussian unitary.
            matrix = np.ascontiguousarray(matrix[::-1, ::-1])
        owners: list[int] = []
        tiles = []
        for owner, blocks in enumerate(self._plan, start=1):
            for block in blocks:
                tiles += self._tiles(block)
            owners += [owner] * (len(tiles) - len(owners))
        norm = partial(_tile_norm, matrix, self._panel)
        norms = run_chunks("Gram matrices", norm, tiles, executor, threads=False)
        known = np.bincount(np.array(owners, dtype=int), norms, minlength=len(self._plan) + 1)
        r = sum(self._electrons)
        probabilities = np.zeros(r + 1)
        probabilities[::2] = _solver(r, self._split) @ np.r_[1, known[1:]]
        return probabilities

    def _tiles(self, block: _Block) -> list[tuple[_Block, slice, slice]]:
        sides = []
        for electrons in (block.left(), block.right()):
            alpha, beta = block.shape(electrons)
            pieces = -(-alpha // max(self._tile_rows // beta, 1))
            edges = [alpha * i // pieces for i in range(pieces + 1)]
            sides.append(list(map(slice, edges, edges[1:])))
        return [(block, a, b) for a, b in product(*sides) if block.twisted or a.start <= b.start]


@lru_cache(maxsize=64)
def _solver(r: int, split: int) -> np.ndarray:
    """The matrix from the purities for K ≤ split, and the even ω_k above, to the even p_j."""
    rows = [spin_to_rdm(r, r)[: split + 1], spin_to_twisted(r)[2 * split + 2 :: 2]]
    return invert_exactly(np.vstack(rows)[:, ::2]).astype(float)


def _tile_norm(matrix: np.ndarray, panel: int, tile: tuple[_Block, slice, slice]) -> float:
    block, left_rows, right_rows = tile
    diagonal = not block.twisted and left_rows == right_rows
    alpha_subsets, beta_subsets = map(_strings, block.orbitals, block.moved)
    factors = []
    for electrons, rows, create in (
        (block.left(), left_rows, False),
        (block.right(), right_rows, block.twisted),
    ):
        alpha, beta = map(_strings, block.orbitals, electrons)
        factors.append((alpha[rows], ladder_table(beta, beta_subsets, create), create))
    height = max(len(alpha) * len(table) for alpha, table, _ in factors)
    columns = min(panel // height, _PANEL_COLUMNS)
    step = max(columns // len(beta_subsets), 1)
    total = np.zeros([len(alpha) * len(table) for alpha, table, _ in factors], dtype=matrix.dtype)
    # Ω̃^k ψ ⊗ ψ has ψ in both factors, whereas a Gram matrix conjugates one.
    conjugate = np.iscomplexobj(matrix) and not block.twisted
    for start in range(0, len(alpha_subsets), step):
        panels, places = [], []
        for alpha, beta_table, create in factors[: 1 if diagonal else 2]:
            # Most alpha strings clash with these few subsets, and their rows are left out.
            table = ladder_table(alpha, alpha_subsets[start : start + step], create)
            places.append(np.flatnonzero(table.any(axis=1)))
            panels.append(gather(matrix, table[places[-1]], beta_table))
        if panels[0].size and panels[-1].size:
            part = panels[0] @ (panels[-1].conj() if conjugate else panels[-1]).T
            add_blocks(total, part, places[0], places[-1])
    return float(np.vdot(total, total).real) * (1 if block.twisted or diagonal else 2)
