"""From refractive indices, crystal shapes and size distributions to a Scheme. All in SI."""

# ruff: noqa: E402

from xcloudoptics.extras import require_extra

require_extra("scattering", "Scattering")

from xcloudoptics.scattering.bulk import BulkProperties, bulk_properties
from xcloudoptics.scattering.derive import DerivedScheme, derive_scheme
from xcloudoptics.scattering.distributions import Binned, Field2007
from xcloudoptics.scattering.fit import FittedScheme, fit_absorption_efficiency, fit_scheme
from xcloudoptics.scattering.habits import HABITS
from xcloudoptics.scattering.materials import refractive_index
from xcloudoptics.scattering.mixtures import MIXTURES, Mixture
from xcloudoptics.scattering.particle_optics import PhaseFunction
from xcloudoptics.scattering.particle_table import ParticleTable, read_particle_table
from xcloudoptics.scattering.single import SingleParticle, single_particle
from xcloudoptics.schemes.distributions import Lognormal, ModifiedGamma

__all__ = [
    "HABITS",
    "MIXTURES",
    "Binned",
    "BulkProperties",
    "DerivedScheme",
    "Field2007",
    "FittedScheme",
    "Lognormal",
    "Mixture",
    "ModifiedGamma",
    "ParticleTable",
    "PhaseFunction",
    "SingleParticle",
    "bulk_properties",
    "derive_scheme",
    "fit_absorption_efficiency",
    "fit_scheme",
    "read_particle_table",
    "refractive_index",
    "single_particle",
]
