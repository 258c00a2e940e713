"""A variable's horizontal grid: cells between parallels and meridians, or any other points."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xcloudoptics.constants import Array
from xcloudoptics.errors import InputError
from xcloudoptics.files.conventions import bounds_are_sound, geographic_name
from xcloudoptics.inputs.families import AREA_NAMES
from xcloudoptics.inputs.metadata import attribute, bounds_name
from xcloudoptics.inputs.rules.location import POLE, unrotate
from xcloudoptics.inputs.units import linear_map

SPHERE = 4 * np.pi
WHOLE_CIRCLE = np.array([[0.0, 360.0]])
_EARTH_RADIUS = 6.371e6  # m
_GAP = 2.5  # times the steps on either side: points this far apart are no neighbours


@dataclass(frozen=True)
class Cells:
    """Edges are pairs in degrees, the lower first. Rows and columns may be in any order."""

    lat: Array
    lon: Array
    lat_edges: Array
    lon_edges: Array
    dims: tuple[Hashable | None, Hashable | None] = ("lat", "lon")
    doubt: str = ""

    @property
    def is_zonal(self) -> bool:
        return self.lon.size == 1 and np.ptp(self.lon_edges) >= 360

    @property
    def area(self) -> Array:
        """In steradians."""
        return np.diff(np.sin(np.radians(self.lat_edges))) * np.radians(np.diff(self.lon_edges)).T

    def describe(self) -> str:
        south, north = self.lat_edges.min(), self.lat_edges.max()
        if self.is_zonal:
            return f"zonal means at {self.lat.size} latitudes, {south:.4g} to {north:.4g} north"
        return (
            f"{self.lon.size} x {self.lat.size} cells, {self.lon_edges.min():.4g} to "
            f"{self.lon_edges.max():.4g} east and {south:.4g} to {north:.4g} north"
        )


@dataclass(frozen=True)
class Points:
    """Flat arrays, in the order of `dims`."""

    lat: Array
    lon: Array
    area: Array | None  # in steradians
    dims: tuple[Hashable | None, Hashable | None]

    @property
    def doubt(self) -> str:
        unknown = self.area is None and self.lat.size > 1
        return "its cells have no areas, so each occupied bin counts in full" * unknown

    def describe(self) -> str:
        return (
            f"{self.lat.size} points, {self.lon.min():.4g} to {self.lon.max():.4g} east and "
            f"{self.lat.min():.4g} to {self.lat.max():.4g} north"
        )


Grid = Cells | Points


def grid_of(dataset: xr.Dataset, array: xr.DataArray) -> Grid:
    lat_name, lon_name = (_coordinate(dataset, array, kind) for kind in ("latitude", "longitude"))
    if lat_name is None and (rotated := _rotated(dataset, array)):
        return _points(dataset, array, *rotated)
    if lat_name is None:
        raise InputError(
            f"{array.name!r} has no latitude. Give it coordinates with the units degrees_north and "
            "degrees_east."
        )
    lat = _degrees(dataset, lat_name)
    if np.abs(lat.values).max() > 90.001:
        raise InputError(
            f"{lat_name!r} reaches {np.abs(lat.values).max():g}, which is no latitude."
        )
    lon = None if lon_name is None else _degrees(dataset, lon_name)
    if lon is not None and not (lat.ndim == lon.ndim == 1 and lat.dims != lon.dims):
        return _points(dataset, array, lat, lon)
    if lat.ndim != 1:
        raise InputError(f"{array.name!r} has no longitude. Give it one in degrees_east.")

    lat_edges = _stated_edges(dataset, lat_name, lat)
    lon_edges = None if lon is None else _stated_edges(dataset, lon_name, lon)
    if lon is not None and lat.size == 1 and lat_edges is None:
        return _points(dataset, array, lat, lon)
    lat_edges = _latitude_edges(lat.values) if lat_edges is None else lat_edges.clip(-90, 90)
    if lon is None or (lon.size == 1 and lon_edges is None):
        stated = lon is None or "lon" in attribute(array, "cell_methods")
        doubt = "" if stated else "its one longitude is taken for a zonal mean"
        dims = (lat.dims[0], None if lon is None else lon.dims[0])
        return Cells(lat.values, np.array([180.0]), lat_edges, WHOLE_CIRCLE, dims, doubt)
    lon_edges = _longitude_edges(lon.values, lon_edges)
    return Cells(lat.values, lon.values, lat_edges, lon_edges, (lat.dims[0], lon.dims[0]))


def _coordinate(dataset: xr.Dataset, array: xr.DataArray, kind: str) -> Hashable | None:
    found = [
        name
        for name, variable in dataset.variables.items()
        if set(variable.dims) <= set(array.dims) and geographic_name(name, variable) == kind
    ]
    return max(
        found, key=lambda name: (dataset.variables[name].ndim, name in array.coords), default=None
    )


def _degrees(dataset: xr.Dataset, name: Hashable) -> xr.Variable:
    variable = dataset.variables[name]
    values = np.asarray(variable.values, dtype=float)
    if not values.size or not np.isfinite(values).all():
        raise InputError(f"{name!r} is empty or has missing values. Keep the points that have one.")
    in_radians = attribute(variable, "units").startswith("rad")
    return xr.Variable(variable.dims, np.degrees(values) if in_radians else values)


def _rotated(dataset: xr.Dataset, array: xr.DataArray) -> tuple[xr.Variable, xr.Variable] | None:
    names = {attribute(v, "standard_name"): name for name, v in array.coords.items()}
    if not {"grid_latitude", "grid_longitude"} <= names.keys():
        return None
    mapping = dataset.variables.get(attribute(array, "grid_mapping"))
    if mapping is None or POLE[0] not in mapping.attrs:
        raise InputError(
            f"{array.name!r} is on a rotated grid, but its pole is not given. Pass a Dataset with "
            "its grid_mapping, or with true latitude and longitude."
        )
    pole = tuple(float(mapping.attrs.get(key, 0)) for key in POLE)
    lat, lon = (_degrees(dataset, names[f"grid_{axis}"]) for axis in ("latitude", "longitude"))
    lat, lon = _together(lat, lon)
    return (
        lat.copy(data=unrotate("latitude", pole, lat.values, lon.values)),
        lon.copy(data=unrotate("longitude", pole, lat.values, lon.values)),
    )


def _together(lat: xr.Variable, lon: xr.Variable) -> tuple[xr.Variable, xr.Variable]:
    sizes = {**lat.sizes, **lon.sizes}
    return lat.set_dims(sizes), lon.set_dims(sizes)


def _points(dataset: xr.Dataset, array: xr.DataArray, lat: xr.Variable, lon: xr.Variable) -> Points:
    lat, lon = _together(lat, lon)
    if lat.ndim > 2:
        raise InputError(f"The latitude of {array.name!r} is on {lat.dims}. Keep two at most.")
    area = _stated_area(dataset, array, lat)
    if area is None and lat.ndim == 2 and min(lat.shape) > 1:
        phi, lam = np.radians(lat.values), np.radians(lon.values)
        position = np.stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)], -1)
        area = np.linalg.norm(np.cross(*np.gradient(position, axis=(0, 1))), axis=-1).reshape(-1)
    first, second = (None, None, *lat.dims)[-2:]
    return Points(lat.values.reshape(-1), lon.values.reshape(-1), area, (first, second))


def _stated_area(dataset: xr.Dataset, array: xr.DataArray, lat: xr.Variable) -> Array | None:
    for name in (*attribute(array, "cell_measures").split(), *AREA_NAMES):
        variable = dataset.variables.get(name)
        if variable is None or set(variable.dims) != set(lat.dims):
            continue
        values = np.asarray(variable.transpose(*lat.dims).values, dtype=float).reshape(-1)
        if metric := linear_map(attribute(variable, "units") or "1", "m2"):
            values = values * metric[0] / _EARTH_RADIUS**2
        if (values > 0).all() and values.sum() < 1.01 * SPHERE:
            return values
    return None


def _stated_edges(dataset: xr.Dataset, name: Hashable, points: xr.Variable) -> Array | None:
    label = bounds_name(dataset, name)
    if label is None:
        return None
    bounds = dataset.variables[label]
    for dim in [dim for dim in bounds.dims[:-2] if dim not in points.dims]:
        bounds = bounds.isel({dim: 0})  # open_mfdataset repeats them along time
    values = np.asarray(bounds.values, dtype=float)
    if attribute(dataset.variables[name], "units").startswith("rad"):
        values = np.degrees(values)
    if bounds.shape != (points.size, 2):
        return None
    if points.size > 1:  # bounds that wrap round, or were not shifted with their longitudes
        values = values - 360 * np.round((values - points.values[:, None]) / 360)
    sound = bounds_are_sound(points, xr.Variable((*points.dims, "pair"), values))
    return np.sort(values) if sound else None


def _midway(ordered: Array) -> Array:
    """Edges for ascending points. A cell beside a gap is as wide as on its other side."""
    steps = np.diff(ordered)
    if steps.size > 2:
        beside = np.pad(steps, 1)
        beside = np.maximum(beside[:-2], beside[2:])
        steps = np.where(steps > _GAP * beside, beside, steps)
    steps = np.pad(steps, 1, mode="edge")
    return np.stack([ordered - steps[:-1] / 2, ordered + steps[1:] / 2], axis=-1)


def _latitude_edges(lat: Array) -> Array:
    ordered, place = np.unique(lat, return_inverse=True)
    if ordered.size != lat.size or lat.size < 2:
        raise InputError("The latitudes repeat, or there is only one. Give longitudes or bounds.")
    edges = _midway(ordered)
    for end, pole in ((0, -90), (-1, 90)):  # a Gaussian grid stops short of the poles
        if abs(pole - ordered[end]) < 0.99 * np.ptp(edges[end]):
            edges[end, end] = pole
    return np.asarray(edges.clip(-90, 90)[place])


def _longitude_edges(lon: Array, stated: Array | None) -> Array:
    east = np.round(lon % 360, 9) % 360
    ordered, first, place = np.unique(east, return_index=True, return_inverse=True)
    if stated is None:
        if ordered.size < 2:
            raise InputError("The longitudes are all the same. Give each column its own.")
        gaps = np.diff(ordered, append=ordered[0] + 360)
        west = ordered[(gaps.argmax() + 1) % ordered.size]
        unwrapped = west + (ordered - west) % 360
        order = np.argsort(unwrapped)
        offsets = np.empty((ordered.size, 2))
        offsets[order] = _midway(unwrapped[order]) - unwrapped[order, None]
        stated = lon[:, None] + offsets[place]
    repeated = ~np.isin(np.arange(lon.size), first)  # 360 as well as 0
    return np.where(repeated[:, None], lon[:, None], stated)
