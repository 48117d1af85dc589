"""Sites that are added, changed and calibrated while their data flows."""

import numpy as np
import pytest

from spanwise.errors import InputError
from spanwise.flags import Flag
from spanwise.ingest.unweighed import SelfCalibration
from spanwise.store.sites import add_site
from support import traffic
from support.rig import assert_same_vehicles, delivery

DURATION_S = 100
SITE = traffic.SITE


def test_blocks_of_a_site_added_a_moment_ago_are_not_refused(quick_rig):
    with quick_rig.database.write() as connection:
        add_site(connection, *traffic.renamed("south"))
    quick_rig.store(map(delivery, traffic.messages(DURATION_S, "south")[:5]))
    assert quick_rig.acks == []
    quick_rig.roster.refresh()
    quick_rig.intake.step(quick_rig.acks.extend)
    assert [(ack.stored, ack.refused) for _, ack in quick_rig.acks] == [(((0, 5),), ())]


def test_adding_a_site_again_changes_nothing_and_keeps_its_calibration(rig):
    rig.add_site(SITE)
    rig.add_site(SITE, traffic.calibration())
    assert [(site.revision, site.calibration_id) for site in rig.rows("sites")] == [
        (1, traffic.calibration().id)
    ]
    assert len(rig.rows("calibration_history")) == 1


def test_a_change_that_spoils_the_calibration_is_refused(quick_rig):
    moved = SITE.channels[0].model_copy(update={"x_m": 1.0})
    changed = SITE.model_copy(update={"channels": (moved, *SITE.channels[1:])})
    with pytest.raises(InputError, match="--no-calibration"):
        quick_rig.add_site(changed)
    quick_rig.add_site(changed, withdraw=True)
    assert [entry.calibration_id for entry in quick_rig.rows("calibration_history", "id")][1:] == [None]


@pytest.mark.parametrize(
    ("change", "tolerance"), [({"name": "Renamed"}, 1e-9), ({"channels": SITE.channels[:-1]}, 0.005)]
)
def test_a_stream_carries_on_through_a_change_of_its_site(quick_rig, change, tolerance):
    blocks = traffic.messages(DURATION_S)
    quick_rig.send(blocks[:37])
    quick_rig.add_site(SITE.model_copy(update=change))
    quick_rig.restart()
    quick_rig.send(blocks[37:])
    assert_same_vehicles(quick_rig.vehicles(), traffic.undisturbed(DURATION_S), tolerance)
    assert {event.site_revision for event in quick_rig.rows("events")} == {1, 2}


def test_events_that_came_before_the_calibration_are_weighed_with_it(rig):
    blocks = traffic.messages(DURATION_S)
    rig.add_site(SITE, withdraw=True)
    rig.send(blocks[:120])
    assert rig.vehicles() == []
    assert {event.flags for event in rig.rows("events")} == {(Flag.UNCALIBRATED,)}
    rig.add_site(SITE, traffic.calibration())
    rig.send(blocks[120:])
    assert_same_vehicles(rig.vehicles(), traffic.undisturbed(DURATION_S), 1e-3)
    assert rig.rows("events", calibration_id=None) == []


def test_a_site_without_a_calibration_learns_one_from_its_traffic(quick_rig):
    rig, duration_s = quick_rig, 900
    rig.add_site(SITE, withdraw=True)
    learner, blocks = SelfCalibration(rig.bench, rig.roster), traffic.messages(duration_s)
    rig.send(blocks[:-1])
    learner.step()
    assert rig.rows("sites")[0].calibration_id is None
    rig.send(blocks[-1:])
    learner.step()
    rig.roster.refresh()
    rig.wait(0)
    assert rig.rows("calibrations", id=rig.rows("sites")[0].calibration_id)[0].origin == "traffic"
    weighed = [vehicle for vehicle in rig.vehicles() if vehicle.selected]
    lorries = [true for true in traffic.simulation(duration_s).vehicles if true.gvw_t >= 5]
    assert len(weighed) > 0.9 * len(lorries)
    assert {vehicle.flags for vehicle in weighed} == {(Flag.REFERENCE_SCALED,)}
    assert all(vehicle.daf for vehicle in weighed)
    ratios = [
        vehicle.gvw_t / true.gvw_t
        for vehicle in weighed
        for true in lorries
        if true.lane == vehicle.lane and abs((vehicle.entry_ns - traffic.START_NS) / 1e9 - true.entry_s) < 0.3
    ]
    assert np.std(ratios) / np.mean(ratios) < 0.04
