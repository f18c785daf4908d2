"""Operators between OpenFermion and Qiskit, and on several copies."""
