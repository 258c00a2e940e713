"""Gas absorption and thermal emission of one column, interpolated from a correlated-k table."""

import numpy as np

from xcloudoptics.constants import Array
from xcloudoptics.radiation.lanes import Lanes, fill, inlined, kernel, load, maximum, store
from xcloudoptics.radiation.layout import BACKGROUND, Columns, EvenAxis, GasArrays


@inlined
def bracket(position: float, size: int) -> tuple[int, float]:
    """The node below a fractional position and the weight of the next, held at both ends."""
    held = min(position, size - 1.0) if position > 0 else 0.0
    below = min(int(held), size - 2)
    return below, held - below


@inlined
def _bilinear(table: Array, group: int, row: int, stride: int, across: float, up: float) -> Lanes:
    near, far = load(table, (group, row)), load(table, (group, row + stride))
    near += up * (load(table, (group, row + 1)) - near)
    far += up * (load(table, (group, row + stride + 1)) - far)
    return near + across * (far - near)


@kernel
def gas_absorption(gas: GasArrays, group: int, air: Columns, column: int, depth: Array) -> None:
    """Fill `depth` with each layer's absorption optical depth."""
    table, pressures, temperatures = gas.absorption, gas.log_pressure, gas.temperature
    stride = temperatures.size
    plane = pressures.size * stride
    for layer in range(depth.shape[0]):
        position = (air.log_pressure[column, layer] - pressures.start) / pressures.step
        p, p_weight = bracket(position, pressures.size)
        coldest = gas.coldest[p] + p_weight * (gas.coldest[p + 1] - gas.coldest[p])
        position = (air.temperature[column, layer] - coldest) / temperatures.step
        t, t_weight = bracket(position, temperatures.size)
        per_mole = fill(0.0)
        for entry in range(gas.gas.size):
            row = gas.first_row[entry] + p * stride + t
            amount = np.float32(1.0)
            if gas.gas[entry] != BACKGROUND:
                amount = air.mole_fraction[gas.gas[entry], column, layer] - gas.reference[entry]
            nodes = int(gas.log_fraction[entry, 2])
            if nodes > 1:
                logarithm = np.log(max(amount, np.float32(1e-30)))
                position = (logarithm - gas.log_fraction[entry, 0]) / gas.log_fraction[entry, 1]
                node, weight = bracket(position, nodes)
                row += node * plane
                above = _bilinear(table, group, row + plane, stride, p_weight, t_weight)
                per_mole += amount * weight * above
                amount = np.float32(amount * (1 - weight))
            per_mole += amount * _bilinear(table, group, row, stride, p_weight, t_weight)
        # Gases counted from a reference amount can take the sum below zero.
        store(depth, layer, maximum(per_mole, 0.0) * air.moles[column, layer])


@inlined
def planck(table: Array, axis: EvenAxis, group: int, temperature: float) -> Lanes:
    """Black-body flux in each g-point, extended in a straight line past the table's ends."""
    position = (temperature - axis.start) / axis.step
    if position < 0:
        return load(table, (group, 0)) * (temperature / axis.start)
    node, _ = bracket(position, axis.size)
    below = load(table, (group, node))
    return below + (position - node) * (load(table, (group, node + 1)) - below)
