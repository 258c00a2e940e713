import numpy as np
import pytest

from xcloudoptics import scattering
from xcloudoptics.scattering import polyhedra
from xcloudoptics.scattering.habits import shape_of
from xcloudoptics.scattering.rays.tracing import trace_rays

pytestmark = pytest.mark.slow

UM = 1e-6
RED = 0.65 * UM


def traced(habit, size=200 * UM, wavelength=RED, roughness=0.0, **options):
    return scattering.single_particle(habit, size, wavelength, "ray_tracing", roughness, **options)


@pytest.mark.parametrize("habit", scattering.HABITS)
@pytest.mark.parametrize(
    ("index", "attenuation", "roughness"),
    [(1.31, 0, 0), (1.3 + 1e-3j, 3, 0.3), (0.95 + 0.1j, 9, 0)],
)
def test_energy_is_conserved(habit, index, attenuation, roughness):
    rays = trace_rays(shape_of(habit, 200 * UM).solid, index, attenuation, roughness, 5000, 1)
    assert rays.bins.sum() + rays.undeviated + rays.absorbed == pytest.approx(1, abs=1e-14)
    assert (rays.absorbed > 0.1) if attenuation else (rays.absorbed == 0)


@pytest.mark.parametrize(
    ("habit", "surface"),
    [
        ("sphere", np.pi),
        ("compact_column", 3 + 0.75 * np.sqrt(3)),
        ("column", 3 * 0.2958 + 0.75 * np.sqrt(3) * 0.2958**2),
    ],
)
def test_rays_find_a_quarter_of_the_surface(habit, surface):
    rays = trace_rays(shape_of(habit, 400 * UM).solid, 1.31, 1e3, 0, 1_000_000, 0)
    assert rays.projected_area == pytest.approx(surface / 4, rel=4e-4)


@pytest.mark.parametrize("habit", ["hollow_column", "bullet_rosette", "aggregate", "chain_5"])
def test_rays_find_the_area_of_a_crystal_of_many_parts(habit):
    shape = shape_of(habit, 400 * UM)
    rays = trace_rays(shape.solid, 1.31, 1e3, 0, 50_000, 0)
    assert rays.projected_area == pytest.approx(shape.projected_area, rel=0.01)


@pytest.mark.parametrize("wavelength", [RED, 2.11 * UM, 11 * UM])
def test_a_large_sphere_is_as_in_mie_theory(wavelength):
    rays, mie = (
        scattering.single_particle("sphere", 2000 * UM, wavelength, method)
        for method in ("ray_tracing", "mie")
    )
    assert rays.asymmetry_factor == pytest.approx(mie.asymmetry_factor, abs=0.00075)
    assert rays.absorption_efficiency == pytest.approx(mie.absorption_efficiency, rel=0.03)


def test_the_rainbow_and_its_polarised_brightness_are_mies():
    ours = traced("sphere", 2000 * UM, rays=300_000).phase_function
    spread = scattering.Lognormal([1], [600 * UM], [0.1])  # averages out the interference
    mie = scattering.bulk_properties("sphere", spread, RED).phase_function
    for first, last in ((20, 60), (60, 100), (131, 150)):
        inside = (ours.angle > first) & (ours.angle < last)
        assert ours.values[inside].mean() == pytest.approx(mie.values[inside].mean(), rel=0.04)


@pytest.mark.parametrize("habit", ["compact_column", "plate", "hollow_column", "bullet_rosette"])
def test_weak_absorption_is_the_volume_times_n_squared(habit):
    # Even light fills a faceted body n^2 times as densely as the space around it.
    found, index = traced(habit), scattering.refractive_index(RED)
    expected = index.real**2 * 4 * np.pi * index.imag / RED * found.volume
    # The manual's 0.2 % takes a million rays. A twentieth of them adds noise of as much again.
    assert found.absorption_efficiency * found.projected_area == pytest.approx(expected, rel=0.004)


def test_joints_between_parts_are_no_surface():
    cube = np.array(np.meshgrid([0, 1.0], [0, 1], [0, 1])).reshape(3, -1).T
    halves = [polyhedra.ConvexPart(cube * [1, 1, 0.5] + [0, 0, lift]) for lift in (0, 0.5)]
    whole, joined = (
        trace_rays(polyhedra.assemble(parts, fused=True), 1.31, 0.5, 0, 100_000, 0)
        for parts in ([polyhedra.ConvexPart(cube)], halves)
    )
    assert joined[:5] == pytest.approx(whole[:5], abs=0.004)


def test_halos_stand_at_minimum_deviation_and_go_with_roughness():
    index = scattering.refractive_index(RED).real
    smooth, rough = (
        traced("compact_column", roughness=sigma, rays=300_000).phase_function for sigma in (0, 0.3)
    )
    for prism, about in ((60, 21.9), (90, 45.6)):
        halo = 2 * np.degrees(np.arcsin(index * np.sin(np.radians(prism / 2)))) - prism
        near = np.flatnonzero(np.abs(smooth.angle - about) < 4)
        steepest = smooth.edges[near[1:][np.diff(smooth.values[near]).argmax()]]
        assert steepest == pytest.approx(halo, abs=0.3)
        assert smooth.angle[near[smooth.values[near].argmax()]] == pytest.approx(about, abs=0.05)
        inside, outside = (np.abs(smooth.angle - halo - shift) < 1 for shift in (-1.5, 1.2))
        assert smooth.values[outside].mean() > 1.5 * smooth.values[inside].mean()
        assert rough.values[outside].mean() < rough.values[inside].mean()


def test_compact_column_in_red_light():
    smooth, rough = traced("compact_column"), traced("compact_column", roughness=0.3)
    assert smooth.asymmetry_factor == pytest.approx(0.773, abs=5e-4)
    assert rough.asymmetry_factor < smooth.asymmetry_factor - 0.005
    assert rough.delta_transmission < 1e-4


def test_delta_transmission_of_a_wide_slab():
    cube = np.array(np.meshgrid([0, 1.0], [0, 1], [0, 1e-4])).reshape(3, -1).T
    rays = trace_rays(
        polyhedra.assemble([polyhedra.ConvexPart(cube)], fused=True), 1.31, 0, 0, 50_000, 0
    )
    outer = (np.arange(2000) + 0.5) / 2000
    inner = np.sqrt(1 - (1 - outer**2) / 1.31**2)
    single = np.array(
        [(a - 1.31 * b) / (a + 1.31 * b) for a, b in ((outer, inner), (inner, outer))]
    )
    passed = ((1 - single**2) / (1 + single**2)).mean(axis=0)  # Stokes's pile of plates
    assert rays.undeviated == pytest.approx((2 * outer * passed).mean(), abs=0.002)


def test_the_seed_fixes_the_rays():
    solid = shape_of("plate", 100 * UM).solid
    first, again, other = (trace_rays(solid, 1.31, 0, 0.2, 2000, seed) for seed in (4, 4, 5))
    assert np.array_equal(first.bins, again.bins)
    assert not np.array_equal(first.bins, other.bins)
