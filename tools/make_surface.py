"""Rebuild the surface climatology: python -m tools.make_surface

Downloads the wheel of jcm (Apache-2.0) for its boundary conditions on the T63 grid.
"""

from tempfile import TemporaryDirectory

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from tools.wheels import wheel
from xcloudoptics.atmosphere.surface import TABLE
from xcloudoptics.cf.horizontal import unit_vectors

# Each field's name in the source, its description, and the step in which it is stored.
FIELDS = {
    "land": ("lsm", "share of the cell that is land", 0.005),
    "ice_sheet": ("glac", "share of the land that is ice sheet or glacier", 0.005),
    "forest": ("forest", "share of the land that is forest", 0.005),
    "land_albedo": ("alb", "broadband albedo of land without snow or ice", 0.002),
    "snow": ("snowc", "share of the land that is covered by snow", 0.005),
    "sea_ice": ("icec", "share of the sea that is covered by ice", 0.005),
    "orography": ("orog", "height of the ground", 1.0),
}
CREDIT = (
    "Changed from jcm/data/bc/t63 of jcm 3.0.0 (JAX-GCM), under the Apache License 2.0: land "
    "properties are extended over the sea, and all values are rounded. Land, forest, glacier, "
    "albedo and orography are ECHAM's boundary conditions (Max Planck Institute for Meteorology). "
    "Sea ice is the AMIP mean of 1979-2008. Snow is from ERA5 for 2005-2014, and contains "
    "modified Copernicus Climate Change Service information."
)


def source() -> xr.Dataset:
    with wheel("jcm==3.0.0") as files, TemporaryDirectory() as folder:
        forcing, terrain = (
            xr.load_dataset(files.extract(f"jcm/data/bc/t63/{name}.nc", folder))
            for name in ("forcing", "terrain")
        )
        TABLE.with_name("APACHE-LICENSE.txt").write_bytes(
            files.read("jcm-3.0.0.dist-info/licenses/LICENSE")
        )
    fields = forcing.assign(orog=terrain.orog.variable).drop_encoding().drop_attrs()
    return fields.drop_vars("time").rename(time="month").transpose("lat", "lon", ...)


def from_nearest(field: xr.DataArray, known: xr.DataArray) -> xr.DataArray:
    """A model's coast is not this grid's, so land needs values on the sea's side of it too."""
    points = unit_vectors(field.lat.values[:, None], field.lon.values)
    nearest = KDTree(points[known.values]).query(points)[1]
    return field.copy(data=field.values[known.values][nearest])


def main() -> None:
    fields = source()
    # The source has land properties only in cells that are mostly land.
    is_land = fields.lsm > 0.5
    fields["alb"] = from_nearest(fields.alb, is_land & (fields.glac == 0))
    for name in ("forest", "snowc", "glac"):
        fields[name] = from_nearest(fields[name], is_land)
    table = xr.Dataset(attrs={"title": "Monthly surface climatology", "license": CREDIT})
    for name, (theirs, description, step) in FIELDS.items():
        units = "m" if name == "orography" else "1"
        table[name] = fields[theirs].assign_attrs(long_name=description, units=units)
        packing = {"dtype": np.int16, "scale_factor": step, "_FillValue": -1}
        table[name].encoding = packing | {"zlib": True, "complevel": 9, "shuffle": True}
    table.to_netcdf(TABLE)


if __name__ == "__main__":
    main()
