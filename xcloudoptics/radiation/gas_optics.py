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
def _is_well_mixed(gas: GasArrays, air: Columns, entry: int) -> bool:
    return bool(gas.gas[entry] == BACKGROUND or air.profile[gas.gas[entry]] < 0)


@kernel
def mix_gases(gas: GasArrays, group: int, air: Columns, column: int, mixture: Array) -> None:
    """Fill `mixture` with the absorption by all well-mixed gases, by pressure and temperature.

    It is left as it is where the column before had the same amounts.
    """
    same = column > 0
    for index in range(air.well_mixed.shape[1] if same else 0):
        same &= air.well_mixed[column, index] == air.well_mixed[column - 1, index]
    if same:
        return
    plane = mixture.shape[0]
    for row in range(plane):
        store(mixture, row, 0.0)
    for entry in range(gas.gas.size):
        if not _is_well_mixed(gas, air, entry):
            continue
        amount, first, weight = 1.0, gas.first_row[entry], 0.0
        if gas.gas[entry] != BACKGROUND:
            amount = np.float64(air.well_mixed[column, gas.gas[entry]]) - gas.reference[entry]
        second, axis = first, gas.log_fraction[entry]
        if axis[2] > 1:
            node, weight = bracket((np.log(max(amount, 1e-30)) - axis[0]) / axis[1], int(axis[2]))
            first, second = first + node * plane, first + (node + 1) * plane
        for row in range(plane):
            near = load(gas.absorption, (group, first + row))
            far = load(gas.absorption, (group, second + row))
            store(mixture, row, load(mixture, row) + amount * (near + weight * (far - near)))


@inlined
def _bilinear(table: Array, row: int, stride: int, weights: tuple[Lanes, ...]) -> Lanes:
    near = weights[0] * load(table, row) + weights[1] * load(table, row + 1)
    return (
        near + weights[2] * load(table, row + stride) + weights[3] * load(table, row + stride + 1)
    )


@kernel
def gas_absorption(
    gas: GasArrays, group: int, air: Columns, column: int, mixture: Array, depth: Array
) -> None:
    """Fill `depth` with each layer's absorption optical depth, after `mix_gases`."""
    table, pressures, temperatures = gas.absorption[group], gas.log_pressure, gas.temperature
    stride, plane = temperatures.size, mixture.shape[0]
    per_pressure, per_temperature = 1 / pressures.step, 1 / temperatures.step
    for layer in range(depth.shape[0]):
        position = (air.log_pressure[column, layer] - pressures.start) * per_pressure
        p, across = bracket(position, pressures.size)
        coldest = gas.coldest[p] + across * (gas.coldest[p + 1] - gas.coldest[p])
        t, up = bracket((air.temperature[column, layer] - coldest) * per_temperature, stride)
        weights = (
            fill((1 - across) * (1 - up)),
            fill((1 - across) * up),
            fill(across * (1 - up)),
            fill(across * up),
        )
        corner = p * stride + t
        per_mole = _bilinear(mixture, corner, stride, weights)
        for entry in range(gas.gas.size):
            if _is_well_mixed(gas, air, entry):
                continue
            at = air.profile[gas.gas[entry]], column, layer
            row, nodes = gas.first_row[entry] + corner, int(gas.log_fraction[entry, 2])
            amount = air.mole_fraction[at] - gas.reference[entry]
            if nodes > 1:
                position = air.log_mole_fraction[at] - gas.log_fraction[entry, 0]
                node, weight = bracket(position / gas.log_fraction[entry, 1], nodes)
                row += node * plane
                per_mole += amount * weight * _bilinear(table, row + plane, stride, weights)
                amount = np.float32(amount * (1 - weight))
            per_mole += amount * _bilinear(table, row, stride, weights)
        # Gases counted from a reference amount can take the sum below zero.
        store(depth, layer, maximum(per_mole, 0.0) * air.moles[column, layer])


@inlined
def _planck(table: Array, axis: EvenAxis, temperature: float) -> Lanes:
    """Black-body flux in each g-point, extended in a straight line past the table's ends."""
    position = (temperature - axis.start) * (1 / axis.step)
    if position < 0:
        return load(table, 0) * (temperature / axis.start)
    node = min(int(position), axis.size - 2)
    below = load(table, node)
    return below + (position - node) * (load(table, node + 1) - below)


@kernel
def black_body(gas: GasArrays, group: int, air: Columns, column: int, planck: Array) -> None:
    """Fill `planck` with the black-body flux at each interface, and then at the surface."""
    table, axis, last = gas.source[group], gas.source_temperature, planck.shape[0] - 1
    for interface in range(last):
        store(planck, interface, _planck(table, axis, air.interface_temperature[column, interface]))
    store(planck, last, _planck(table, axis, air.surface_temperature[column]))
