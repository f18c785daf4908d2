"""The table of routes. Each is one method, in a module of its own."""

from ..._states.capabilities import (
    HasCovariance,
    HasEntries,
    HasPhasedDeterminant,
    HasRDMs,
    HasTensors,
)
from ..plans import Quantity, Route
from . import (
    annealing,
    chain_low_orders,
    chain_paulis,
    chain_replicas,
    chain_shots,
    chain_spectrum,
    closed_forms,
    covariance,
    flips,
    gram,
    gram_rdms,
    known_rdms,
    pairs,
    pauli,
    phased_pairs,
    removals,
    sampled_masks,
    sampled_pairs,
    traces,
)
from .from_spin import FROM_SPIN

_LOW_ORDERS = Quantity.RDM_PURITIES | Quantity.ANTIFLATNESS
_SPECTRA = Quantity.SPIN | Quantity.GAUSSIAN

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
    Route(HasEntries, Quantity.STABILIZER, flips.plan),
    Route(HasTensors, _LOW_ORDERS, chain_low_orders.plan),
    Route(HasTensors, FROM_SPIN, chain_spectrum.plan),
    Route(HasTensors, Quantity.STABILIZER, chain_replicas.plan),
    Route(HasEntries, _SPECTRA, sampled_pairs.plan, is_sampled=True),
    Route(HasPhasedDeterminant, _SPECTRA, phased_pairs.plan, is_sampled=True),
    Route(HasTensors, _SPECTRA, chain_shots.plan, is_sampled=True),
    Route(HasCovariance, Quantity.STABILIZER, annealing.plan, is_sampled=True),
    Route(HasTensors, Quantity.STABILIZER, chain_paulis.plan, is_sampled=True),
    Route(HasEntries, Quantity.STABILIZER, sampled_masks.plan, is_sampled=True),
]
