"""The plate and its webs, against closed forms and PyNite."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.optimize import brentq

from spanwise.simulation.beam import Beam
from spanwise.simulation.plate import Plate, PlateSolver, Webs
from spanwise.simulation.scenario import Crack

E = 30e9
# Without Poisson's effect, a plate under a line load across it bends exactly as a beam.
STRIP = Plate((10.0,), (-1.5, 1.5), 0.5, E, 4000.0, poisson_ratio=0.0)
RIBBED = Plate(
    (30.0,), (-1.5, 1.5), 0.25, E, 4000.0, webs=Webs((-0.75, 0.75), 0.4, 1.0, 2e8), poisson_ratio=0.0
)


def line_load(solver, x_m):
    """1 N, spread evenly across the deck."""
    places_m, weights_m = solver.across.quadrature()
    rows = np.array([solver.deflection(x_m, y_m) for y_m in places_m])
    return weights_m @ rows / solver.plate.width_m


@pytest.mark.parametrize("spans_m", [(10.0,), (10.0, 14.0, 8.0)])
def test_a_slab_under_a_line_load_is_a_beam(spans_m):
    plate = replace(STRIP, spans_m=spans_m)
    beam = Beam(spans_m, E * plate.second_moment_m4, plate.mass_kg_m)
    solver = PlateSolver(plate, [(4.0, 0.3)])
    bent = solver.solve(line_load(solver, 6.3))
    section_m, load_m = np.array([4.0]), np.array(6.3)
    assert solver.deflection(4, 0.3) @ bent == pytest.approx(
        beam.deflection_lines(section_m, load_m)[0], rel=1e-4
    )
    strain = beam.moment_lines(section_m, load_m)[0] * 0.25 / beam.stiffness_n_m2
    assert solver.strain(4, 0.3, 0.25) @ bent == pytest.approx(strain, rel=1e-3)
    ours_hz = solver.modes(8).frequencies_hz
    for beam_hz in beam.modes(2).frequencies_hz:
        assert np.abs(ours_hz / beam_hz - 1).min() < 1e-4


def test_restrained_ends_make_a_clamped_beam():
    solver = PlateSolver(replace(STRIP, end_restraint=1e6), [])
    stiffness_n_m2 = E * STRIP.second_moment_m4
    sag_m = solver.deflection(5, 0) @ solver.solve(line_load(solver, 5))
    assert sag_m == pytest.approx(10**3 / (192 * stiffness_n_m2), rel=1e-3)
    clamped_hz = 4.730**2 / (2 * np.pi * 10**2) * np.sqrt(stiffness_n_m2 / STRIP.mass_kg_m)
    assert solver.modes(1).frequencies_hz[0] == pytest.approx(clamped_hz, rel=1e-3)


def test_a_square_plate_with_two_free_edges_has_levys_frequencies():
    """The roots of the exact frequency equation, for waves even and odd across the plate."""
    ratio, wave = 0.3, np.pi / 10
    plate = Plate((10.0,), (-5.0, 5.0), 0.3, E, 7500.0, poisson_ratio=ratio)
    speed = np.sqrt(E * 0.3**3 / (12 * (1 - ratio**2)) / 750)

    def residual(root, odd):
        r, s = np.sqrt(wave**2 + root), np.sqrt(complex(wave**2 - root))
        a, b = (root + (1 - ratio) * wave**2) ** 2, (root - (1 - ratio) * wave**2) ** 2
        if odd:
            return (a * np.tanh(5 * r) * np.cosh(5 * s) - b * r * np.sinh(5 * s) / s).real
        return (a * s * np.sinh(5 * s) - b * r * np.tanh(5 * r) * np.cosh(5 * s)).real

    roots = [
        brentq(residual, low, high, args=(odd,))
        for low, high, odd in ((0.08, 0.098, 0), (0.12, 0.2, 1), (0.3, 0.38, 0))
    ]
    exact_hz = np.array(roots) * speed / (2 * np.pi)
    np.testing.assert_allclose(PlateSolver(plate, []).modes(3).frequencies_hz, exact_hz, rtol=1e-4)


def test_narrow_girders_act_with_their_slab_as_one_section():
    solver = PlateSolver(RIBBED, [(10.0, 0.75)])
    neutral_m = 2 * 0.4 * 0.625 / (0.75 + 2 * 0.4)
    stiffness_n_m2 = E * (
        3 * 0.25**3 / 12 + 0.75 * neutral_m**2 + 2 * 0.4 / 12 + 2 * 0.4 * (0.625 - neutral_m) ** 2
    )
    bent, curvature = solver.solve(line_load(solver, 15)), 5 / stiffness_n_m2
    assert solver.strain(10, 0.75, 1.125) @ bent == pytest.approx(curvature * (1.125 - neutral_m), rel=0.005)
    assert solver.strain(10, 0, 0.125) @ bent == pytest.approx(curvature * (0.125 - neutral_m), rel=0.01)
    beam_hz = np.pi / (2 * 30**2) * np.sqrt(stiffness_n_m2 / 4000)
    assert solver.modes(1).frequencies_hz[0] == pytest.approx(beam_hz, rel=0.005)


def test_a_crack_right_across_adds_the_sag_that_virtual_work_gives():
    solver = PlateSolver(replace(STRIP, crack=Crack(x_m=5, y_m=0, loss=0.3, length_m=2, width_m=9)), [])
    sag_m = solver.deflection(5, 0) @ solver.solve(line_load(solver, 5))
    extra = (1 / 0.7 - 1) * (5**3 - 4**3) / 6
    assert sag_m == pytest.approx((10**3 / 48 + extra) / (E * STRIP.second_moment_m4), rel=0.003)


@pytest.fixture
def pynite():
    return pytest.importorskip("Pynite", reason="PyNiteFEA is not installed").FEModel3D()


def pynite_sags_m(model, plate, along, across, load):
    """Deflections at all nodes of a mesh of shells, under 1 N at one. Each web is a beam on stiff links."""
    xs_m, ys_m = np.linspace(0, plate.spans_m[0], along + 1), np.linspace(*plate.edges_y_m, across + 1)
    model.add_material("concrete", E, E / (2 + 2 * plate.poisson_ratio), plate.poisson_ratio, 0)
    for (i, x_m), (j, y_m) in product(enumerate(xs_m), enumerate(ys_m)):
        name = model.add_node(f"{i} {j}", x_m + plate.skew_slope * y_m, y_m, 0)
        model.def_support(name, i == j == 0, j == 0 and i in (0, along), i in (0, along))
    for i, j in product(range(along), range(across)):
        corners = f"{i} {j}", f"{i + 1} {j}", f"{i + 1} {j + 1}", f"{i} {j + 1}"
        model.add_quad(f"slab {i} {j}", *corners, plate.thickness_m, "concrete")
    if webs := plate.webs:
        shear_pa = E / (2 + 2 * plate.poisson_ratio)
        area_m2 = webs.width_m * webs.depth_m
        model.add_section("web", area_m2, area_m2 * webs.depth_m**2 / 12, 1e-6, webs.torsion_n_m2 / shear_pa)
        model.add_section("link", 100, 100, 100, 100)
        # Our line supports keep the girders' ends from twisting, as a cross-beam does.
        model.add_section("cross-beam", 1e-6, 100, 1e-6, 1e-6)
        for i, j in product((0, along), range(across)):
            model.add_member(f"end {i} {j}", f"{i} {j}", f"{i} {j + 1}", "concrete", "cross-beam")
        for y_m in webs.y_m:
            j = int(np.argmin(np.abs(ys_m - y_m)))
            for i, x_m in enumerate(xs_m):
                model.add_node(f"under {i} {j}", x_m + plate.skew_slope * y_m, y_m, -plate.web_arm_m)
                model.add_member(f"link {i} {j}", f"{i} {j}", f"under {i} {j}", "concrete", "link")
                if i:
                    model.add_member(
                        f"web {i} {j}", f"under {i - 1} {j}", f"under {i} {j}", "concrete", "web"
                    )
    model.add_node_load("{} {}".format(*load), "FZ", -1.0)
    model.analyze_linear(check_stability=False)
    sags_m = [[-model.nodes[f"{i} {j}"].DZ["Combo 1"] for j in range(across + 1)] for i in range(along + 1)]
    return xs_m, ys_m, np.array(sags_m)


@pytest.mark.parametrize(
    "plate",
    [
        Plate((10.0,), (-4.0, 4.0), 0.1, E, 1.0, skew_deg=30),
        Plate((16.0,), (-4.0, 4.0), 0.2, E, 1.0, skew_deg=25, webs=Webs((-3, -1, 1, 3), 0.4, 0.8, 1.5e8)),
    ],
    ids=["slab", "girders"],
)
def test_a_skew_deck_bends_as_in_pynite(pynite, plate):
    xs_m, ys_m, theirs_m = pynite_sags_m(pynite, plate, along=16, across=16, load=(6, 2))
    solver = PlateSolver(plate, [(xs_m[6], ys_m[2])])
    bent = solver.surfaces(solver.solve(solver.deflection(xs_m[6], ys_m[2])))[..., 0]
    ours_m = solver.along.at(xs_m) @ bent @ solver.across.at(ys_m).T
    assert np.abs(ours_m - theirs_m).max() < 0.02 * theirs_m.max()
