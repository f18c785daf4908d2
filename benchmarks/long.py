"""The run that takes minutes: H₁₂."""

from collections.abc import Iterator

from .harness import Row, isolated, seconds, within
from .spin import hydrogen_chain, time_spectrum


def run() -> Iterator[Row]:
    """The row."""
    theirs, vector = hydrogen_chain(12)
    elapsed, memory = isolated(time_spectrum, vector, 12)
    row = within("`spin_spectrum` of H₁₂", elapsed, 600, memory, 8)
    row.peer, row.result = f"PySCF's solve: {seconds(theirs)}", f"{theirs / elapsed:.1f}×"
    yield row
