"""Reflection, transmission and emission of one uniform layer.

A layer is given by three optical depths: absorption, scattering, and scattering times the
asymmetry factor. The coefficients gamma carry the optical depth too. The textbook solutions
(Meador and Weaver 1980) are rearranged so that single precision suffices and nothing is singular
at w = 1, tau = 0 or k mu0 = 1; docs/radiation.md has the equations.
"""

from xcloudoptics.radiation.lanes import (
    Lanes,
    absolute,
    fill,
    floor,
    if_less,
    inlined,
    maximum,
    power_of_two,
    sqrt,
)

DIFFUSIVITY = 1.66
_TINY = 1e-15  # keeps 0 / 0 away; its square is still a normal float
_OPAQUE = 30.0  # beyond this exp(-x) is 0, which keeps slow subnormal numbers away

# Diffuse reflectance and transmittance; diffuse flux leaving upward and downward for each unit of
# beam that enters; and the beam's own transmittance.
Layer = tuple[Lanes, Lanes, Lanes, Lanes, Lanes]


@inlined
def decay(x: Lanes) -> tuple[Lanes, Lanes]:
    """exp(-x) and 1 - exp(-x), each to full relative precision, for x >= 0."""
    held = if_less(x, _OPAQUE, x, _OPAQUE)
    halvings = floor(held * 1.4426950408889634 + 0.5)
    r = (halvings * 0.693359375 - held) - halvings * 2.1219444005469057e-4  # ln 2, in two parts
    series = 1 / 24 + r * (1 / 120 + r * (1 / 720 + r * (1 / 5040)))
    growth = r + r * r * (1 / 2 + r * (1 / 6 + r * series))
    scale = if_less(x, _OPAQUE, power_of_two(0.0 - halvings), 0.0)
    return scale + scale * growth, (1.0 - scale) - scale * growth


@inlined
def _diffuse(gamma2: Lanes, loss: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """The terms that both spectra share; `loss` is gamma1 - gamma2."""
    k = maximum(sqrt(loss * (loss + 2.0 * gamma2)), _TINY)
    e, one_minus_e = decay(k)
    sinh_term = one_minus_e * (1.0 + e) / (2.0 * k)
    norm = 1.0 / (0.5 + 0.5 * e * e + (gamma2 + loss) * sinh_term)
    return k, e, one_minus_e, sinh_term, norm


@inlined
def sunlit_layer(absorption: Lanes, scattering: Lanes, forward: Lanes, mu: float) -> Layer:
    """The practical improved flux method (Zdunkowski et al. 1980)."""
    gamma2 = 0.75 * (scattering - forward)
    gamma1 = gamma2 + 2.0 * absorption
    k, e, one_minus_e, sinh_term, norm = _diffuse(gamma2, 2.0 * absorption)
    upward = 0.5 * scattering - 0.75 * mu * forward
    downward = scattering - upward
    depth = maximum(absorption + scattering, _TINY)
    secant = 1 / mu
    slant = depth * secant
    beam, one_minus_beam = decay(slant)

    # The beam's decay, averaged over the layer against each of the two diffuse modes.
    along = (one_minus_e + e * one_minus_beam) / (slant + k)
    gap = slant - k
    series = 1 / 6 - gap * (1 / 24 - gap * (1 / 120 - gap * (1 / 720)))
    series = e * (1.0 - gap * (1 / 2 - gap * series))
    against = if_less(absolute(gap), 0.25, series, (e - beam) / gap)
    from_top, from_base = 0.5 * (along + e * against), 0.5 * (against + e * along)

    per_depth = 1.0 / depth
    alpha1 = (gamma1 * downward + gamma2 * upward) * per_depth
    alpha2 = (gamma1 * upward + gamma2 * downward) * per_depth
    up = (upward * secant * from_top + alpha2 * (sinh_term - from_top)) * norm
    down = (downward * secant * from_base + alpha1 * (from_base - beam * sinh_term)) * norm
    return gamma2 * sinh_term * norm, e * norm, up, down, beam


@inlined
def emitting_layer(
    absorption: Lanes, scattering: Lanes, forward: Lanes, top: Lanes, base: Lanes
) -> Layer:
    """A scattering layer whose Planck flux runs from `top` to `base`, linear in optical depth.

    Emission is returned as the scattering of a unit beam that never fades, so that one adding
    method serves both spectra.
    """
    gamma2 = 0.5 * DIFFUSIVITY * (scattering - forward)
    loss = DIFFUSIVITY * absorption
    _, e, one_minus_e, sinh_term, norm = _diffuse(gamma2, loss)
    half_square = 0.5 * one_minus_e * one_minus_e
    emissivity = (half_square + loss * sinh_term) * norm
    slope = (half_square / maximum(loss + 2.0 * gamma2, _TINY) + (sinh_term - e)) * norm
    tilt = (base - top) * slope
    reflectance = gamma2 * sinh_term * norm
    return reflectance, e * norm, emissivity * top + tilt, emissivity * base - tilt, fill(1.0)


@inlined
def clear_emitting_layer(absorption: Lanes, top: Lanes, base: Lanes) -> Layer:
    """`emitting_layer` with no scattering."""
    slant = maximum(DIFFUSIVITY * absorption, _TINY)
    e, emissivity = decay(slant)
    tilt = (base - top) * (emissivity / slant - e)
    return fill(0.0), e, emissivity * top + tilt, emissivity * base - tilt, fill(1.0)
