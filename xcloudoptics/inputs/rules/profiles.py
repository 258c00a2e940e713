"""What both pressure and temperature need to know of the file's temperature field."""

import xarray as xr

from xcloudoptics.inputs.context import Inputs
from xcloudoptics.inputs.field import Field
from xcloudoptics.inputs.metadata import pressure_unit
from xcloudoptics.inputs.placement import OTHER_LEVELS
from xcloudoptics.inputs.roles import ROLES
from xcloudoptics.inputs.units import linear_map


def temperature_source(inputs: Inputs) -> tuple[str, Field] | None:
    """The role that temperature comes from. Theta on the ice's levels beats T on other levels."""
    found = inputs.find("temperature")
    direct = found and inputs.placement.fit(found, ROLES["temperature"]) == "direct"
    usual_first = "temperature" in inputs.keywords or (
        direct and "potential_temperature" not in inputs.keywords
    )
    for role in ("temperature", "potential_temperature")[:: 1 if usual_first else -1]:
        if field := inputs.read(role):
            return role, field
    return None


def own_levels(inputs: Inputs, field: Field, role: str) -> xr.Variable:
    """The pressure levels, in Pa, of a field that is not on the ice's levels."""
    assert field.found is not None
    dim = inputs.placement.other_levels(field.found, ROLES[role])
    coordinate = field.found.array[dim].variable
    scale, _ = linear_map(pressure_unit(dim, coordinate) or "", "Pa") or (1.0, 0.0)
    return xr.Variable(OTHER_LEVELS, coordinate.values * scale)
