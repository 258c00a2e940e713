"""Tripleclouds geometry (Shonk and Hogan 2008): a clear, a thin and a thick region per layer."""

import numpy as np

from xcloudoptics.constants import Array
from xcloudoptics.radiation.lanes import kernel

CLEAR, THIN, THICK = 0, 1, 2


@kernel
def thin_scaling(fractional_std: float) -> float:
    """The thin half's share of the mean optical depth, for a gamma distribution."""
    f = fractional_std
    return float(0.025 + 0.975 * np.exp(-f * (1 + f / 2 * (1 + f / 2))))


@kernel
def fill_transitions(fraction: Array, alpha: Array, transition: Array) -> None:
    """`transition[i, a, b]`: the share of region a of layer i - 1 that lies over region b of i.

    Space above the first layer and the ground below the last count as clear layers.
    """
    layers = fraction.size
    for interface in range(layers + 1):
        upper = np.float64(fraction[interface - 1] if interface > 0 else 0.0)
        lower = np.float64(fraction[interface] if interface < layers else 0.0)
        overlap = np.float64(alpha[interface - 1] if 0 < interface < layers else 0.0)
        both = overlap * min(upper, lower) + (1 - overlap) * upper * lower
        cloud_under_clear = (lower - both) / (1 - upper) if upper < 1 else lower
        cloud_under_cloud = both / upper if upper > 0 else 0.0
        alike = 0.5 + 0.5 * overlap * overlap  # thick over thick decorrelates twice as fast
        transition[interface, CLEAR, CLEAR] = 1 - cloud_under_clear
        for region in range(THIN, THICK + 1):
            transition[interface, CLEAR, region] = cloud_under_clear / 2
            transition[interface, region, CLEAR] = 1 - cloud_under_cloud
            transition[interface, region, region] = cloud_under_cloud * alike
            transition[interface, region, THIN + THICK - region] = cloud_under_cloud * (1 - alike)
