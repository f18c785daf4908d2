"""Write ``files/braket.json``: Braket's own exports, each with the state that Braket gives it.

Braket's SDK pins a cloudpickle that Dask cannot use, so this runs in an environment of its own.
"""

import inspect
import json
from pathlib import Path

import numpy as np


def circuits():
    from braket.circuits import Circuit, Gate, Instruction, gates

    rng = np.random.default_rng(0)
    kinds = [k for k in vars(gates).values() if inspect.isclass(k) and issubclass(k, Gate)]
    kinds = [k for k in kinds if k.__module__ == gates.__name__ and k is not gates.PulseGate]
    for kind in kinds:
        if kind is gates.Unitary:
            gate = kind(np.linalg.qr(rng.normal(size=(4, 8)).view(complex)).Q)
        else:
            gate = kind(*rng.uniform(0, 3, len(inspect.signature(kind).parameters)).round(3))
        circuit = Circuit()
        for qubit in range(3):
            circuit.u(qubit, *rng.uniform(0, 3, 3).round(3))
        yield circuit.add_instruction(Instruction(gate, [2, 0, 1][: gate.qubit_count]))
    start = Circuit().h(0).ry(1, 0.4).rx(2, 0.9)
    yield start.copy().x(2, control=[0, 1], control_state=[0, 1]).rx(1, 0.3, power=0.5)
    yield start.copy().xy(0, 2, 0.7, control=[1], control_state=[0]).v(1, power=-1)
    yield start.copy().gphase(0.6, control=[0, 2], control_state=[1, 0]).probability()
    yield Circuit().add_verbatim_box(Circuit().rx(2, 0.1).ry(0, 0.5).cz(0, 2).rx(1, 1.1))


if __name__ == "__main__":
    from braket.circuits import Circuit
    from braket.circuits.serialization import IRType
    from braket.devices import LocalSimulator

    rows = []
    for circuit in circuits():
        program = circuit.to_ir(IRType.OPENQASM).source
        task = LocalSimulator().run(Circuit(circuit.instructions).state_vector(), shots=0)
        vector = task.result().values[0].reshape(2, 2, 2).transpose().ravel()
        rows.append(json.dumps([program, vector.view(float).round(12).tolist()]))
    (Path(__file__).parent / "files/braket.json").write_text("[\n" + ",\n".join(rows) + "\n]\n")
