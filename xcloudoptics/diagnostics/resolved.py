"""ds.iceoptics.inputs(): the roles as the other methods will see them."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from xcloudoptics.chunks import LAYER
from xcloudoptics.diagnostics import result
from xcloudoptics.inputs.field import MissingInput
from xcloudoptics.inputs.roles import MAIN_ROLES, ROLES
from xcloudoptics.inputs.rules import resolve

_DESCRIBED = {
    name: {"long_name": name.replace("_", " "), "units": ROLES[name].unit} for name in MAIN_ROLES
}


def resolved(dataset: xr.Dataset, roles: Mapping[str, Any]) -> xr.Dataset:
    inputs = resolve(dataset, roles)
    variables, absent = {}, []
    for name in MAIN_ROLES:
        try:
            field = inputs.get(name)
        except MissingInput as error:
            absent.append(f"{name}: {error}")
            continue
        data = inputs.spread(field.data, LAYER) if name == "ice" else field.data
        # A copy, so that changing the result cannot change the caller's Dataset.
        variables[name] = xr.Variable(data.dims, data.data.copy(), {"source": field.source})
    attrs = result.provenance(inputs, "inputs", "Resolved inputs", [], {}, inputs.assumptions())
    attrs = {key: value for key, value in attrs.items() if value != "" and "_source" not in key}
    return result.assemble(
        inputs, variables, {}, attrs | {"missing": "\n".join(absent) or "none"}, _DESCRIBED
    )
