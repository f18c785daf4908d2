"""The invariants from shots: two-copy circuits, running them, and their statistics."""
