"""A scheme's properties on one channel."""

from collections.abc import Mapping

import numpy as np

from xcloudoptics.constants import Array
from xcloudoptics.schemes.base import Scheme
from xcloudoptics.schemes.channels import Channel, Term


def evaluate(
    scheme: Scheme,
    channel: Channel,
    quantity: str,
    held: Mapping[int, Array],
    paths: Mapping[int, Array],
) -> Array:
    """ "depth", "absorption_depth", "albedo", "asymmetry" or "delta_transmission".

    `held` and `paths` give each fit's predictor and its path times any factor on extinction.
    """

    def formula(name: str, term: Term) -> Array:
        fit = scheme.fits[term.fit]
        if name == "delta_transmission" and not fit.has_delta_transmission:
            return held[term.fit] * np.nan
        return fit.physical(name, held[term.fit], term.band)

    def mean(name: str) -> Array:
        if len(channel.terms) == 1:
            return formula(name, channel.terms[0])
        return np.asarray(sum(term.weight * formula(name, term) for term in channel.terms))

    if not channel.averaged:
        if not quantity.endswith("depth"):
            return mean(quantity)
        depth = mean("extinction") * paths[channel.terms[0].fit]
        return depth if quantity == "depth" else depth * (1 - mean("albedo"))

    # Hong et al. (2009), Eq. 2.
    total, norm = np.zeros(()), np.zeros(())
    for term in channel.terms:
        path = paths[term.fit]
        if not quantity.endswith("depth"):
            path = np.where(path == 0, 1, path)  # clear cells have properties too
        weight = term.weight * path * formula("extinction", term)
        if quantity in ("asymmetry", "delta_transmission"):
            weight = weight * formula("albedo", term)
        if quantity == "absorption_depth":
            weight = weight * (1 - formula("albedo", term))
        norm = norm + weight
        if not quantity.endswith("depth"):
            total = total + weight * formula(quantity, term)
    return norm if quantity.endswith("depth") else total / np.where(norm == 0, 1, norm)
