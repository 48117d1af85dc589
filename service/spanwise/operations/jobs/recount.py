"""Bringing the first pass's sums level with the vehicles that a site has, after a job has changed those."""

from collections.abc import Sequence

from sqlalchemy import Connection, bindparam, func, select, update

from spanwise.store.schema import cutoffs, vehicles


def miscounts(connection: Connection, site_id: str) -> list[dict[str, object]]:
    """By how much each lane's sums of the first pass differ from those of the vehicles that it has now.

    A difference stays true while live traffic adds to both, so it can be found outside the writer's turn.
    """
    own_hz, lane = vehicles.c.own_cutoff_hz, (vehicles.c.calibration_id, vehicles.c.lane)
    sums = select(*lane, func.count(), func.sum(own_hz), func.sum(own_hz * own_hz)).group_by(*lane)
    counted = sums.where(vehicles.c.site_id == site_id, vehicles.c.selected, own_hz.is_not(None))
    true = {(row[0], row[1]): row[2:] for row in connection.execute(counted)}
    differences: list[dict[str, object]] = []
    for row in connection.execute(select(cutoffs).filter_by(site_id=site_id)):
        count, sum_hz, squares_hz2 = true.get((row.calibration_id, row.lane), (0, 0.0, 0.0))
        differences.append(
            {
                "of_calibration": row.calibration_id,
                "of_lane": row.lane,
                "more": count - row._mapping["count"],
                "more_hz": sum_hz - row.sum_hz,
                "more_hz2": squares_hz2 - row.sum_squares_hz2,
            }
        )
    return differences


def correct_counts(connection: Connection, site_id: str, differences: Sequence[dict[str, object]]) -> None:
    lane = update(cutoffs).where(
        cutoffs.c.site_id == site_id,
        cutoffs.c.calibration_id == bindparam("of_calibration"),
        cutoffs.c.lane == bindparam("of_lane"),
    )
    corrected = lane.values(
        count=cutoffs.c["count"] + bindparam("more"),
        sum_hz=cutoffs.c.sum_hz + bindparam("more_hz"),
        sum_squares_hz2=cutoffs.c.sum_squares_hz2 + bindparam("more_hz2"),
    )
    if differences:
        connection.execute(corrected, differences)
