"""The Pauli-spectrum kernel."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numba
import numpy as np
from qiskit.quantum_info import SparsePauliOp

import fermicomm_qiskit as fq
from fermicomm_qiskit._kernels import pauli
from fermicomm_qiskit._kernels.lanes import load, store
from fermicomm_qiskit._support.jobs import thread_count

from .harness import Row, best_time, isolated, random_vector, seconds, timed, versus


def by_qiskit(vector: np.ndarray) -> float:
    """S₄ through ``SparsePauliOp.from_operator``."""
    terms = SparsePauliOp.from_operator(np.outer(vector, vector.conj()), atol=0, rtol=0)
    return float(np.square(np.square(terms.coeffs.real)).sum()) * len(vector) ** 2


@numba.njit(nogil=True)
def _add(data: np.ndarray, rounds: int) -> None:
    """32 additions a round, in eight independent chains that never leave the registers."""
    a, b, c, d = load(data, 0), load(data, 4), load(data, 8), load(data, 12)
    e, f, g, h = load(data, 16), load(data, 20), load(data, 24), load(data, 28)
    x = load(data, 32)
    for _ in range(rounds):
        a, b, c, d, e, f, g, h = a + x, b + x, c + x, d + x, e + x, f + x, g + x, h + x
    store(data, 0, a + b + c + d + e + f + g + h)


def peak_additions() -> float:
    """Additions a second on all cores, with the kernel's vector width."""
    rounds, cores = 10**8, thread_count()
    with ThreadPoolExecutor(cores) as pool:
        elapsed, _ = best_time(lambda: list(pool.map(_add, np.ones((cores, 36)), [rounds] * cores)))
    return 32 * rounds * cores / elapsed


def vector_share() -> float:
    """The share of the transform's floating-point instructions that are packed ones."""
    fresh = numba.njit(error_model="numpy")(pauli._transform.py_func)
    fresh(np.zeros(256), np.zeros(256), 128, 0, np.zeros(1024), False)
    [code] = fresh.inspect_llvm().values()
    lines = [s for s in code.splitlines() if any(f in s for f in ("= fadd", "= fsub", "= fmul"))]
    return sum("<4 x double>" in line for line in lines) / len(lines)


def _time_sizes(sizes: range, rounds: int = 3) -> dict[int, float]:
    """The mean time of each size. They take turns, so that a drift in speed reaches all alike."""
    calls = {n: partial(fq.stabilizer_purity, random_vector(n)) for n in sizes}
    times: dict[int, list[float]] = {n: [] for n in sizes}
    calls[sizes[0]]()
    for _ in range(rounds):
        for n in sizes:
            times[n] += [timed(calls[n])[0] for _ in range(4 ** max(17 - n, 0))]
    return {n: float(np.mean(times[n])) for n in sizes}


def run() -> Iterator[Row]:
    """The rows."""
    import tensorcircuit

    tensorcircuit.set_dtype("complex128")
    for even, target in ((True, 150), (False, 50)):
        vector = random_vector(12, even=even)
        ours, value = best_time(partial(fq.stabilizer_purity, vector))
        theirs, expected = best_time(partial(by_qiskit, vector), budget=6)
        np.testing.assert_allclose(value, expected, rtol=1e-10)
        job = f"`stabilizer_purity`, 12 qubits, complex{', definite parity' * even}"
        yield versus(job, ours, "`SparsePauliOp.from_operator`", theirs, target)
    peer = partial(tensorcircuit.quantum.stabilizer_renyi_entropy, vector)
    theirs, entropy = best_time(peer, budget=6)
    np.testing.assert_allclose(fq.stabilizer_entropy(vector), entropy, rtol=1e-9)
    yield versus("the same, no parity", ours, "tensorcircuit-ng", theirs, 120)
    compiled = tensorcircuit.set_backend("jax").jit(tensorcircuit.quantum.stabilizer_renyi_entropy)
    tensorcircuit.set_dtype("complex128")
    theirs, _ = best_time(lambda: float(compiled(vector)), budget=6)
    peer_time = f"tensorcircuit-ng under `jax.jit`: {seconds(theirs)}"
    yield Row("the same", seconds(ours), peer_time, f"{theirs / ours:.0f}×")
    yield Row("the kernel's arithmetic", f"{vector_share():.0%} in 4-lane vectors")
    peak = peak_additions()
    times, memory = isolated(_time_sizes, range(14, 19))
    for n, elapsed in times.items():
        share = f"{(n - 1) * 4**n / elapsed / peak:.0%} of peak"
        row = Row(f"`stabilizer_purity`, {n} qubits", seconds(elapsed), result=share)
        if n - 1 in times:
            growth = elapsed / times[n - 1]
            row.result, row.target, row.met = f"{share}, {growth:.1f}-fold", "5-fold", growth <= 5
        else:
            row.peer = f"peak: {peak / 1e9:.0f}·10⁹ additions/s"
        yield row
    yield Row(
        "the same, most memory at any size", f"{memory:.2f} GB", target="1 GB", met=memory < 1
    )
