"""Gram matrices of a CI matrix, tile by tile.

An RDM or a twisted purity splits into blocks X Y†, one for each way to share its order between the
two spins. X and Y hold signed amplitudes. Neither is ever whole in memory.
"""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import lru_cache, partial
from importlib import import_module
from itertools import product
from math import comb, isqrt, prod

import numpy as np

from ..._states.capabilities import Pair
from ..._support import bits
from ..._support.jobs import run_chunks
from ..._support.limits import get_limits

MAX_ORBITALS = 64
"""The strings of each spin are single words."""

_TILE_ROWS = 1536
_PANEL_ENTRIES, _PANEL_COLUMNS = 2**21, 400
# Matrix products run at several times the rate that the work limit is measured in.
_PRODUCT_WORK, _GATHER_WORK, _TABLE_WORK = 0.5, 50, 200
# Up to this work, NumPy takes a few milliseconds, and no kernel is loaded.
_SMALL_WORK = 3e7

_strings = lru_cache(maxsize=64)(bits.combinations)


@dataclass(frozen=True)
class Block:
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


Tile = tuple[Block, slice, slice]
"""A block, and the alpha strings of some of its rows and of some of its columns."""


def blocks_of(orbitals: Pair, electrons: Pair, moved: int, *, twisted: bool) -> list[Block]:
    """The blocks of the RDM of all but ``moved`` particles, or of the twisted purity ω_moved."""
    alphas = range(max(0, moved - electrons[1]), min(moved, electrons[0]) + 1)
    blocks = [Block(orbitals, electrons, (alpha, moved - alpha), twisted) for alpha in alphas]
    return [block for block in blocks if prod(block.shape(block.right()))]


class GramJob:
    """Some lists of blocks of one CI matrix: their cost, and the means to compute them."""

    def __init__(self, lists: Sequence[list[Block]], size: int, is_complex: bool) -> None:
        self._lists, blocks = lists, [block for blocks in lists for block in blocks]
        self.work = sum(block.work() for block in blocks) * (4 if is_complex else 1)
        self.compiled = self.work > _SMALL_WORK
        shapes = [b.shape(e) for b in blocks for e in (b.left(), b.right(), b.moved)]
        tables = [
            b.shape(e)[1] * b.shape(b.moved)[1] for b in blocks for e in (b.left(), b.right())
        ]
        self.memory = (
            32 * size + 64 * max(tables, default=0) + 24 * max(map(max, shapes), default=0)
        )
        room = int(min(max(get_limits().memory - self.memory, 2**16), 2**40)) // 64
        self._tile_rows, self._panel = min(_TILE_ROWS, isqrt(room)), min(_PANEL_ENTRIES, room)

    def squared_norms(self, matrix: np.ndarray, executor: Executor | None) -> np.ndarray:
        """Σ ‖X Y†‖² over each list."""
        owners: list[int] = []
        tiles = []
        for owner, blocks in enumerate(self._lists):
            for block in blocks:
                tiles += self._tiles(block)
            owners += [owner] * (len(tiles) - len(owners))
        norm = partial(_tile_norm, matrix, self._panel, self.compiled)
        norms = run_chunks("Gram matrices", norm, tiles, executor, threads=False)
        return np.bincount(np.array(owners, dtype=int), norms, minlength=len(self._lists))

    def matrices(self, matrix: np.ndarray, executor: Executor | None) -> list[np.ndarray]:
        """Every X Y† whole, for blocks that are small."""
        tiles = [(block, slice(None), slice(None)) for blocks in self._lists for block in blocks]
        whole = partial(_tile, matrix, self._panel, self.compiled)
        return run_chunks("Gram matrices", whole, tiles, executor, threads=False)

    def _tiles(self, block: Block) -> list[Tile]:
        sides = []
        for electrons in (block.left(), block.right()):
            alpha, beta = block.shape(electrons)
            pieces = -(-alpha // max(self._tile_rows // beta, 1))
            edges = [alpha * i // pieces for i in range(pieces + 1)]
            sides.append(list(map(slice, edges, edges[1:])))
        return [(block, a, b) for a, b in product(*sides) if block.twisted or a.start <= b.start]


def _tile_norm(matrix: np.ndarray, panel: int, compiled: bool, tile: Tile) -> float:
    """A tile's squared norm. Off the diagonal of a Hermitian block, its mirror counts too."""
    total, (block, left_rows, right_rows) = _tile(matrix, panel, compiled, tile), tile
    return float(np.vdot(total, total).real) * (
        1 if block.twisted or left_rows == right_rows else 2
    )


def _tile(matrix: np.ndarray, panel: int, compiled: bool, tile: Tile) -> np.ndarray:
    loops = import_module(f"..._kernels.determinants{'' if compiled else '_small'}", __package__)
    block, left_rows, right_rows = tile
    diagonal = not block.twisted and left_rows == right_rows
    alpha_subsets, beta_subsets = map(_strings, block.orbitals, block.moved)
    factors = []
    for electrons, rows, create in (
        (block.left(), left_rows, False),
        (block.right(), right_rows, block.twisted),
    ):
        alpha, beta = map(_strings, block.orbitals, electrons)
        factors.append((alpha[rows], loops.ladder_table(beta, beta_subsets, create), create))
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
            table = loops.ladder_table(alpha, alpha_subsets[start : start + step], create)
            places.append(np.flatnonzero(table.any(axis=1)))
            panels.append(loops.gather(matrix, table[places[-1]], beta_table))
        if panels[0].size and panels[-1].size:
            part = panels[0] @ (panels[-1].conj() if conjugate else panels[-1]).T
            loops.add_blocks(total, part, places[0], places[-1])
    return total
