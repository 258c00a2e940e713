"""How single particles are to be solved."""

from dataclasses import dataclass

from xcloudoptics.arguments import one_of, one_within, whole
from xcloudoptics.errors import InputError
from xcloudoptics.scattering.habits import ROUGHNESSES
from xcloudoptics.scattering.materials import DENSITIES, refractive_index
from xcloudoptics.scattering.optics import Optics
from xcloudoptics.scattering.solvers import METHODS, SMOOTH_ONLY, Problem, solve


@dataclass(frozen=True)
class Settings:
    method: str
    material: str
    rays: int
    seed: int

    def __post_init__(self) -> None:
        one_of(self.method, "method", METHODS)
        one_of(self.material, "material", DENSITIES)
        object.__setattr__(self, "rays", whole(self.rays, "rays", 500, 10**9))
        object.__setattr__(self, "seed", whole(self.seed, "seed", 0, 2**32 - 1))

    def checked_roughness(self, roughness: float) -> float:
        roughness = one_within(roughness, "roughness", ROUGHNESSES)
        if roughness and self.method in SMOOTH_ONLY:
            raise InputError(
                f"method={self.method!r} knows nothing of a roughness of {roughness:g}. "
                'Pass roughness=0, or method="auto".'
            )
        return roughness

    def solve(
        self, habit: str, roughness: float, size: float, wavelength: float, stream: int = 0
    ) -> Optics:
        """Each `stream` has its own rays, so that their noise averages out."""
        index, seed = refractive_index(wavelength, self.material), self.seed + (stream << 32)
        problem = Problem(habit, size, wavelength, complex(index), roughness, self.rays, seed)
        return solve(problem, self.method)
