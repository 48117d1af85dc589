"""What a site's sensors feel on a plate, in the units of `sensors`."""

import numpy as np
from scipy.interpolate import NdBSpline

from spanwise.arrays import Floats
from spanwise.simulation.plate import Plate, PlateModes, PlateSolver
from spanwise.simulation.section import Section
from spanwise.simulation.splines import DEGREE
from spanwise.simulation.wheels import FOOTPRINT_M, Wheels
from spanwise.site import Site


class DeckSensors:
    """A plate, meshed around a site's sensors, with the rows that read them.

    Gauges and axle detectors alike read the strain along the road: of the girder if they lie within
    its web's width, otherwise of the slab's soffit.
    """

    def __init__(self, site: Site, section: Section, plate: Plate) -> None:
        places_m = [
            (channel.x_m or 0.0, y_m)
            for channel, y_m in zip(site.channels, section.channels_y_m, strict=True)
        ]
        gauges = site.columns("strain", "axle_detector")
        self.solver = solver = PlateSolver(plate, [places_m[column] for column in gauges])
        self.displacement, self.acceleration = np.zeros((2, len(places_m), len(solver.deflection(0, 0))))
        for column in gauges:
            x_m, y_m = places_m[column]
            self.displacement[column] = 1e6 * solver.strain(x_m, *_gauge_point_m(y_m, section, plate))
        for column in site.columns("deflection"):
            self.displacement[column] = 1e3 * solver.deflection(*places_m[column])
        for column in site.columns("acceleration"):
            self.acceleration[column] = -solver.deflection(*places_m[column])


def _gauge_point_m(y_m: float, section: Section, plate: Plate) -> tuple[float, float]:
    """Across the deck, and below the slab's middle plane."""
    if plate.webs:
        for web_m in plate.webs.y_m:
            if abs(web_m - y_m) <= plate.webs.width_m / 2:
                return web_m, plate.neutral_axis_m + section.gauge_depth_m
    return y_m, plate.thickness_m / 2


class DeckLayout:
    """The true response of each channel to wheel forces and to the modes' vibration, as `sensors.Layout`."""

    def __init__(self, sensors: DeckSensors, modes: PlateModes, surfacing_m: float) -> None:
        self.modes = modes
        self._solver = solver = sensors.solver
        self._per_displacement = (sensors.displacement @ modes.vectors).T
        self._per_acceleration = (sensors.acceleration @ modes.vectors).T
        self._shapes = self._spline(solver.surfaces(modes.vectors))
        # A wheel's load spreads at 45 degrees down to the slab's middle plane.
        self._spread_m = 2 * surfacing_m + solver.plate.thickness_m
        under_points = solver.surfaces(solver.solve(sensors.displacement.T))
        self._under_strips = np.tensordot(
            solver.along.averaging(FOOTPRINT_M + self._spread_m), under_points, 1
        )
        self._under_tyres: dict[float, NdBSpline] = {}

    def influence(self, wheels: Wheels) -> Floats:
        """Static response to 1 N on each wheel: shape (steps, wheels, channels)."""
        lines = np.empty((*wheels.x_m.shape, self._under_strips.shape[-1]))
        for width_m in np.unique(wheels.widths_m).tolist():
            if width_m not in self._under_tyres:
                across = self._solver.across.averaging(width_m + self._spread_m)
                self._under_tyres[width_m] = self._spline(across @ self._under_strips)
            alike = wheels.widths_m == width_m
            lines[:, alike] = self._at(self._under_tyres[width_m], wheels.x_m[:, alike], wheels.y_m[:, alike])
        return lines

    def shapes(self, wheels: Wheels) -> Floats:
        """The modes under each wheel: shape (steps, wheels, modes)."""
        return self._at(self._shapes, wheels.x_m, wheels.y_m)

    def vibration(self, displacements: Floats, accelerations: Floats) -> Floats:
        """Response to the modes' displacements beyond their static ones, and to their accelerations."""
        return displacements @ self._per_displacement + accelerations @ self._per_acceleration

    def _spline(self, coefficients: Floats) -> NdBSpline:
        knots_m = (self._solver.along.knots_m, self._solver.across.knots_m)
        return NdBSpline(knots_m, np.ascontiguousarray(coefficients), DEGREE)

    def _at(self, surfaces: NdBSpline, x_m: Floats, y_m: Floats) -> Floats:
        """Zero beyond the ends. A wheel that strays over an edge is held on it, as by a kerb."""
        plate = self._solver.plate
        on_deck = (x_m > 0) & (x_m < sum(plate.spans_m))
        values = np.zeros((*x_m.shape, surfaces.c.shape[-1]))
        if on_deck.any():
            values[on_deck] = surfaces(np.column_stack([x_m[on_deck], y_m[on_deck].clip(*plate.edges_y_m)]))
        return values
