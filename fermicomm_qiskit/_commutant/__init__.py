"""A commutant, its elements, their form on qubits, and the twirl."""
