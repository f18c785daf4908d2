"""Undoing noise, by what two copies of a pure state must satisfy."""
