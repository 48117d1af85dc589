"""Ready-made sites, one for each usual way of placing sensors."""

from typing import Literal

from spanwise.site import Channel, Lane, Site

ExampleLayout = Literal["detectors", "rows", "accelerometers", "load-test"]

GAUGES_Y_M = (-3.3, -1.1, 1.1, 3.3)
DETECTOR_PAIR_M = 4.0
DEFAULT_SPANS_M = (15.0,)


def example_site(
    layout: ExampleLayout = "detectors",
    spans_m: tuple[float, ...] = DEFAULT_SPANS_M,
    *,
    opposed: bool = True,
    rate_hz: float = 512.0,
    site_id: str = "example",
) -> Site:
    """A bridge with lanes 1 and 2, and its sensors in the first span.

    `detectors` has a row of four gauges, a pair of axle detectors a lane and an accelerometer; `rows`
    has three rows of gauges and an accelerometer; `accelerometers` has three and nothing else;
    `load-test` has strain, deflection and acceleration at mid-span, and strain over the first pier.
    """
    length = " + ".join(f"{span_m:g}" for span_m in spans_m)
    return Site(
        id=site_id,
        name=f"Simulated {length} m bridge",
        spans_m=spans_m,
        sample_rate_hz=rate_hz,
        lanes=(Lane(id=1, direction="forward"), Lane(id=2, direction="backward" if opposed else "forward")),
        channels=tuple(_channels(layout, spans_m)),
    )


def _channels(layout: ExampleLayout, spans_m: tuple[float, ...]) -> list[Channel]:
    span_m = spans_m[0]
    middle = _accelerometer("acc", span_m / 2)
    match layout:
        case "detectors":
            return [*_row("s", span_m / 2), *_detectors(span_m), middle]
        case "rows":
            return [*_row("a", span_m / 4), *_row("b", span_m / 2), *_row("c", 3 * span_m / 4), middle]
        case "accelerometers":
            return [_accelerometer(f"acc{quarter}", quarter * span_m / 4) for quarter in (1, 2, 3)]
        case "load-test":
            pier = [_gauge("pier", span_m)] if len(spans_m) > 1 else []
            sag = Channel(id="sag", kind="deflection", unit="mm", x_m=span_m / 2)
            return [_gauge("mid", span_m / 2), *pier, sag, middle]


def _gauge(name: str, x_m: float, y_m: float | None = None) -> Channel:
    return Channel(id=name, kind="strain", unit="microstrain", x_m=x_m, y_m=y_m)


def _row(prefix: str, x_m: float) -> list[Channel]:
    return [_gauge(f"{prefix}{number}", x_m, y_m) for number, y_m in enumerate(GAUGES_Y_M, 1)]


def _detectors(span_m: float) -> list[Channel]:
    apart_m = min(DETECTOR_PAIR_M, span_m / 2)
    return [
        Channel(id=f"d{lane}{name}", kind="axle_detector", unit="microstrain", x_m=x_m, lane=lane)
        for lane in (1, 2)
        for name, x_m in (("a", (span_m - apart_m) / 2), ("b", (span_m + apart_m) / 2))
    ]


def _accelerometer(name: str, x_m: float) -> Channel:
    return Channel(id=name, kind="acceleration", unit="m/s2", x_m=x_m)
