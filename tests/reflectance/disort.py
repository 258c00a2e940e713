"""CDISORT, through nanodisort, in this library's conventions."""

from typing import Any

import nanodisort
import numpy as np


def _state(
    depth: Any,
    albedo: Any,
    moments: Any,
    streams: int,
    views: int = 0,
    azimuths: int = 0,
    thermal: bool = False,
) -> Any:
    state = nanodisort.DisortState()
    moments = np.atleast_2d(moments)
    state.nstr, state.nlyr, state.nmom = streams, len(depth), moments.shape[1] - 1
    state.ntau, state.numu, state.nphi = 1 if views else len(depth) + 1, views, azimuths
    state.usrtau = state.usrang = bool(views)
    state.onlyfl, state.planck = not views, thermal
    state.lamber = state.quiet = True
    state.intensity_correction = state.old_intensity_correction = bool(views)
    state.allocate()
    state.dtauc, state.ssalb = np.array(depth, float), np.array(albedo, float)
    state.pmom = np.asfortranarray(moments.T)
    return state


def reflectances(
    depth: Any,
    albedo: Any,
    moments: Any,
    suns: Any,
    views: Any,
    azimuths: Any,
    surface: float,
    streams: int,
    accuracy: float = 0.0,
) -> np.ndarray:
    """As (sun, view, azimuth). `views` must rise."""
    state = _state(depth, albedo, moments, streams, views=len(views), azimuths=len(azimuths))
    state.utau, state.phi = np.zeros(1), np.array(azimuths, float)
    state.umu = np.cos(np.radians(views))[::-1].copy()
    state.fbeam, state.albedo, state.accur = np.pi, surface, accuracy
    table = []
    for cosine in np.cos(np.radians(suns)):
        state.umu0 = cosine
        state.solve()
        table.append(state.uu[::-1, 0] / cosine)
    return np.array(table)


def solar_fluxes(
    depth: Any, albedo: Any, moments: Any, cosine: float, surface: float, streams: int
) -> np.ndarray:
    """Up and down at each interface, for a unit flux down at the top."""
    state = _state(depth, albedo, moments, streams)
    state.fbeam, state.umu0, state.albedo = 1 / cosine, cosine, surface
    state.solve()
    return np.array([state.flup, state.rfldir + state.rfldn])


def thermal_fluxes(
    depth: Any,
    albedo: Any,
    moments: Any,
    temperatures: Any,
    ground: float,
    surface: float,
    streams: int,
) -> np.ndarray:
    """Up and down at each interface, in W m-2 over the whole spectrum."""
    state = _state(depth, albedo, moments, streams, thermal=True)
    state.temper, state.btemp, state.albedo = np.array(temperatures, float), ground, surface
    state.wvnmlo, state.wvnmhi, state.umu0 = 0.0, 1e5, 1.0
    state.solve()
    return np.array([state.flup, state.rfldn])
