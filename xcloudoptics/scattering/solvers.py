"""The methods for one particle, how "auto" joins them, and the settings that choose among them."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from xcloudoptics.arguments import one_of, one_within, whole
from xcloudoptics.constants import MICROMETRE, Array
from xcloudoptics.errors import InputError
from xcloudoptics.scattering import eikonal, fdtd, mie
from xcloudoptics.scattering.cache import DiskCache
from xcloudoptics.scattering.habits import ROUGHNESSES, Shape, shape_of
from xcloudoptics.scattering.materials import DENSITIES, refractive_index
from xcloudoptics.scattering.particle_optics import (
    CENTRES,
    SOLID_ANGLES,
    Optics,
    blended,
    diffraction,
    with_asymmetry,
)
from xcloudoptics.scattering.rays.spreading import improved_optics
from xcloudoptics.scattering.rays.tracing import Traced, trace_rays

# Yang et al. (2001, infrared), Eq. 13: weights of the stretched potential, Mie theory and geometric
# optics at the two wavelengths for which the paper gives them.
_EXTINCTION_WEIGHTS = {10.5: (0.6880, 0.0, 0.3120), 12.5: (0.6160, 0.0004, 0.3836)}
_ABSORPTION_WEIGHTS = {10.5: (0.186, 0.2036, 0.6104), 12.5: (0.6641, 0.0042, 0.3317)}
# From 8 to 10 um its Fig. 10 finds that absorption needs no refinement. In the shortwave it does:
# spheres lack the trapped rays that make a crystal absorb more.
_ABSORPTION_WEIGHTS |= {8.0: (1, 0, 0), 10.0: (1, 0, 0), 4.0: _ABSORPTION_WEIGHTS[10.5]}

# The size parameters across which "auto" changes method. That paper refines from a length of
# 20 um and takes the asymmetry from rays from 40 um, which at 11 um are 4 and 8.
_SPHERES_TO_REFINED = (1.0, 4.0)
_REFINED_TO_RAYS = (20.0, 80.0)
_ANGLES_FROM_RAYS = (4.0, 16.0)
# As in that paper, "composite" is FDTD up to 40 um, which is here held within these values of
# pi D / wavelength. What still differs at the join fades out while the size doubles.
_JOIN, _JOIN_WITHIN, _JOIN_FADES_BY = 40 * MICROMETRE, (12.0, 15.0), 2.0
_LARGEST_STRETCHED = 3000.0
_LARGEST_MIE = 1e6


@dataclass(frozen=True)
class Problem:
    habit: str
    max_dimension: float
    wavelength: float
    index: complex
    roughness: float
    rays: int
    seed: int

    @property
    def shape(self) -> Shape:
        return shape_of(self.habit, self.max_dimension)

    @property
    def wavenumber(self) -> float:
        """In the shape's units, in which the maximum dimension is 1."""
        return 2 * np.pi * self.max_dimension / self.wavelength

    @property
    def size_parameter(self) -> float:
        return self.wavenumber * self.shape.equivalent_radius


def _mie(problem: Problem) -> Optics:
    _check_size(problem, "Mie theory", _LARGEST_MIE)
    return mie.sphere(problem.index, problem.size_parameter)


def _spheres(problem: Problem) -> Optics:
    if problem.habit == "sphere":
        return _mie(problem)
    _check_size(problem, "Mie theory", _LARGEST_MIE)
    return mie.spheres_without_ripple(problem.index, problem.size_parameter)


def _traced(problem: Problem, wavenumber: float = 0.0) -> Traced:
    medium = (problem.index, 2 * problem.wavenumber * problem.index.imag, problem.roughness)
    return trace_rays(problem.shape.solid, *medium, problem.rays, problem.seed, wavenumber)


def _igom(problem: Problem) -> Optics:
    if problem.habit == "sphere":  # the integrals along the rays need flat faces
        return _mie(problem)
    rays = _traced(problem, problem.wavenumber)
    return improved_optics(rays, problem.shape.shadow_radius, problem.wavenumber, problem.index)


def _ray_tracing(problem: Problem) -> Optics:
    """Diffraction takes as much light as the crystal intercepts, so that Q_ext is 2."""
    rays = _traced(problem)
    diffracted = diffraction(problem.wavenumber * problem.shape.shadow_radius)
    scattering = 2 - rays.absorbed
    energy = (rays.bins + diffracted + rays.trapped * SOLID_ANGLES) / scattering
    asymmetry = (rays.cosine + rays.undeviated + diffracted @ np.cos(CENTRES)) / scattering
    return Optics(2.0, rays.absorbed, asymmetry, rays.undeviated / scattering, lambda: energy)


def _unbent(problem: Problem) -> tuple[float, float]:
    return eikonal.anomalous_diffraction(
        problem.shape, problem.index, problem.wavenumber, problem.rays, problem.seed
    )


def _stretched(problem: Problem, spheres: Optics) -> tuple[float, float]:
    _check_size(problem, "the stretched potential", _LARGEST_STRETCHED)
    return eikonal.stretched_potential(
        problem.shape, problem.index, problem.wavenumber, spheres, problem.rays, problem.seed
    )


def _stand_in(problem: Problem, rays: Optics) -> Optics:
    """For improved geometric optics: plain rays, with the extinction of anomalous diffraction."""
    return rays._replace(extinction=_unbent(problem)[0])


def _refined(problem: Problem, spheres: Optics, rays: Optics) -> tuple[float, float]:
    """Eq. 13."""

    def weights(table: Mapping[float, Sequence[float]]) -> Array:
        nodes, at = sorted(table), problem.wavelength / MICROMETRE
        return np.array(
            [np.interp(at, nodes, [table[node][n] for node in nodes]) for n in range(3)]
        )

    extinction, absorption = _stretched(problem, spheres)
    return (
        float(weights(_EXTINCTION_WEIGHTS) @ (extinction, spheres.extinction, rays.extinction)),
        float(weights(_ABSORPTION_WEIGHTS) @ (absorption, spheres.absorption, rays.absorption)),
    )


def _with(optics: Optics, extinction: float, absorption: float) -> Optics:
    return optics._replace(extinction=extinction, absorption=min(absorption, extinction))


def _adt(problem: Problem) -> Optics:
    return _with(_spheres(problem), *_unbent(problem))


def _sspm(problem: Problem) -> Optics:
    spheres = _spheres(problem)
    return _with(spheres, *_stretched(problem, spheres))


def _check_published_weights(problem: Problem) -> None:
    if (
        not min(_EXTINCTION_WEIGHTS)
        <= round(problem.wavelength / MICROMETRE, 5)
        <= max(_EXTINCTION_WEIGHTS)
    ):
        raise InputError(
            "The weights of the refinement are published for 10.5 and 12.5 um, and "
            f'{problem.wavelength / MICROMETRE:.4g} um is not between them. Pass method="auto".'
        )


def _refined_sspm(problem: Problem) -> Optics:
    _check_published_weights(problem)
    rays = _stand_in(problem, _ray_tracing(problem))
    return _with(rays, *_refined(problem, _spheres(problem), rays))


def _refined_sspm_igom(problem: Problem) -> Optics:
    _check_published_weights(problem)
    rays = _igom(problem)
    return _with(rays, *_refined(problem, _spheres(problem), rays))


def _beyond_fdtd(problem: Problem) -> Optics:
    """The composite method above its join. For large crystals the refinement fades out."""
    rays, large = _igom(problem), _ramp(problem.size_parameter, *_REFINED_TO_RAYS)
    if problem.habit == "sphere" or large == 1:
        return rays
    refined = _refined(problem, _spheres(problem), rays)
    return _with(rays, *np.dot([1 - large, large], [refined, rays[:2]]))


def composite_join(wavelength: float) -> float:
    """The largest maximum dimension for which "composite" is FDTD."""
    least, most = (size * wavelength / np.pi for size in _JOIN_WITHIN)
    return min(max(_JOIN, least), most)


def _joined(problem: Problem, join: Problem, exact: Optics) -> Optics:
    """The approximation, less a fading share of its error at the join."""
    share = 1 - _ramp(problem.max_dimension / join.max_dimension, 1, _JOIN_FADES_BY)
    own, there = solve(problem, "composite"), solve(join, "composite")
    factors = np.divide(exact[:2], there[:2]) ** share
    # As a factor on 1 - g, so that g stays under 1.
    asymmetry = 1 - (1 - own.asymmetry) * ((1 - exact.asymmetry) / (1 - there.asymmetry)) ** share
    return _with(with_asymmetry(own, asymmetry), *(factors * own[:2]))


def _auto(problem: Problem) -> Optics:
    size = problem.size_parameter
    if (problem.habit == "sphere" and not problem.roughness) or size <= _SPHERES_TO_REFINED[0]:
        return _spheres(problem)
    rays = _ray_tracing(problem)
    if size >= _REFINED_TO_RAYS[1]:
        return rays
    spheres = _spheres(problem)
    shaped, large, angles = (
        _ramp(size, *span) for span in (_SPHERES_TO_REFINED, _REFINED_TO_RAYS, _ANGLES_FROM_RAYS)
    )
    members = [spheres[:2], _refined(problem, spheres, _stand_in(problem, rays)), rays[:2]]
    extinction, absorption = np.dot([1 - shaped, shaped - large, large], members)
    return _with(blended([1 - angles, angles], [spheres, rays]), extinction, absorption)


def _ramp(size: float, first: float, last: float) -> float:
    """From 0 to 1, with no kink at either end."""
    share = min(max(np.log(size / first) / np.log(last / first), 0.0), 1.0)
    return share * share * (3 - 2 * share)


def _check_size(problem: Problem, method: str, largest: float) -> None:
    if problem.size_parameter > largest:
        raise InputError(
            f"A size parameter of {problem.size_parameter:.3g} is beyond {method} "
            f'(at most {largest:g}). Pass method="ray_tracing".'
        )


_APPROXIMATIONS: dict[str, Callable[[Problem], Optics]] = {
    "auto": _auto,
    "mie": _mie,
    "adt": _adt,
    "sspm": _sspm,
    "refined_sspm": _refined_sspm,
    "refined_sspm_igom": _refined_sspm_igom,
    "ray_tracing": _ray_tracing,
    "igom": _igom,
    "composite": _beyond_fdtd,
}
METHODS = (*_APPROXIMATIONS, "fdtd")
SMOOTH_ONLY = ("mie", "adt", "sspm", "fdtd")
_WITH_FDTD = ("fdtd", "composite")
_WITH_IGOM = ("igom", "refined_sspm_igom", "composite")
MIE_FOR_SPHERES = ("auto", "igom", "composite")


@lru_cache(maxsize=4096)
def solve(problem: Problem, method: str) -> Optics:
    return _APPROXIMATIONS[method](problem)


def thread_count(workers: int | None) -> int:
    return min(os.cpu_count() or 1, 8) if workers is None else whole(workers, "workers", 1, 256)


@dataclass(frozen=True)
class Settings:
    """How single particles are to be solved."""

    method: str
    material: str
    rays: int
    seed: int
    grid: int | None = None
    _exact: dict[fdtd.Case, Array] = field(default_factory=dict, compare=False, repr=False)

    def __post_init__(self) -> None:
        one_of(self.method, "method", METHODS)
        one_of(self.material, "material", DENSITIES)
        object.__setattr__(self, "rays", whole(self.rays, "rays", 500, 10**9))
        object.__setattr__(self, "seed", whole(self.seed, "seed", 0, 2**32 - 1))
        if self.uses_fdtd:
            grid = fdtd.DEFAULT_GRID if self.grid is None else whole(self.grid, "grid", 8, 200)
            object.__setattr__(self, "grid", grid)
        elif self.grid is not None:
            raise InputError(
                f'method={self.method!r} has no grid. Leave grid out, or pass method="composite".'
            )

    @property
    def uses_fdtd(self) -> bool:
        return self.method in _WITH_FDTD

    def checked_roughness(self, habit: object, roughness: float) -> float:
        roughness = one_within(roughness, "roughness", ROUGHNESSES)
        if roughness and habit == "sphere" and self.method in _WITH_IGOM:
            raise InputError(f'method={self.method!r} cannot roughen a sphere. Pass method="auto".')
        if roughness and self.method in SMOOTH_ONLY:
            raise InputError(
                f"method={self.method!r} cannot represent a roughness of {roughness:g}. "
                'Pass roughness=0, or method="auto".'
            )
        return roughness

    def prepare(
        self,
        particles: Iterable[tuple[str, float, float]],
        disk: DiskCache,
        threads: int,
        progress: fdtd.Progress | None,
    ) -> None:
        """Run FDTD for each habit, size and wavelength that needs it. `solve` relies on this."""
        if self.uses_fdtd:
            exact = (self._for_fdtd(self._problem(h, 0.0, size, at)) for h, size, at in particles)
            cases = map(self._case, filter(None, exact))
            self._exact.update(fdtd.solve_cases(cases, disk, threads, progress))
            disk.warn_if_unwritten()

    def solve(
        self, habit: str, roughness: float, size: float, wavelength: float, stream: int = 0
    ) -> Optics:
        """Each `stream` has its own rays, so that their noise averages out."""
        problem = self._problem(habit, roughness, size, wavelength, stream)
        if (exact := self._for_fdtd(problem)) is None:
            return solve(problem, self.method)
        case = self._case(exact)
        optics = fdtd.optics_of(case, self._exact[case], exact.wavenumber)
        return optics if exact is problem else _joined(problem, exact, optics)

    def _for_fdtd(self, problem: Problem) -> Problem | None:
        """The problem itself, the one at the join that it leans on, or none."""
        if self.method != "composite":
            return problem if self.uses_fdtd else None
        join = composite_join(problem.wavelength)
        if problem.habit == "sphere" or problem.max_dimension >= _JOIN_FADES_BY * join:
            return None
        return problem if problem.max_dimension <= join else replace(problem, max_dimension=join)

    def _case(self, problem: Problem) -> fdtd.Case:
        grid = self.grid or fdtd.DEFAULT_GRID
        return fdtd.case_of(problem.shape, problem.wavenumber, problem.index, grid)

    def _problem(
        self, habit: str, roughness: float, size: float, wavelength: float, stream: int = 0
    ) -> Problem:
        index, seed = refractive_index(wavelength, self.material), self.seed + (stream << 32)
        return Problem(habit, size, wavelength, complex(index), roughness, self.rays, seed)
