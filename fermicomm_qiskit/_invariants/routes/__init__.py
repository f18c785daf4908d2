"""The table of routes. Each is one method, in a module of its own."""

from ..._states.capabilities import HasCovariance, HasEntries, HasRDMs
from ..plans import Quantity, Route
from . import closed_forms, covariance, gram, gram_rdms, known_rdms, pairs, pauli, removals, traces
from .from_spin import FROM_SPIN

_LOW_ORDERS = Quantity.RDM_PURITIES | Quantity.ANTIFLATNESS

ROUTES = [
    Route(HasCovariance, FROM_SPIN | _LOW_ORDERS, closed_forms.plan),
    Route(HasRDMs, FROM_SPIN | _LOW_ORDERS, known_rdms.plan),
    Route(HasEntries, _LOW_ORDERS, gram_rdms.plan),
    Route(HasEntries, Quantity.ANTIFLATNESS, covariance.plan),
    Route(HasEntries, _LOW_ORDERS, removals.plan),
    Route(HasEntries, FROM_SPIN, gram.plan),
    Route(HasEntries, FROM_SPIN, traces.plan),
    Route(HasEntries, FROM_SPIN, pairs.plan),
    Route(HasEntries, Quantity.GAUSSIAN | Quantity.STABILIZER, pauli.plan),
]
