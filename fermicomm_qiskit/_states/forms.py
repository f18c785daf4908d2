"""Pickles from version 0.1 look for this class here."""

from .solvers import FCIState

__all__ = ["FCIState"]
