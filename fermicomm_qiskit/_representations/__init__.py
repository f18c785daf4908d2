"""Representation theory in integers and small matrices. Nothing here knows of qubits."""
