"""A database with what the real pipeline finds in simulated traffic."""

from spanwise.pipeline.analyser import Analyser
from spanwise.signals.segmenter import find_events
from spanwise.store.columns import NS_PER_S
from spanwise.store.cutoffs import LiveCutoffs, recompute_some
from spanwise.store.results import add_event
from spanwise.store.sites import add_site
from support import traffic


def add_analysed(database, duration_s):
    """Register the site `north`, and store its vehicles with their traces and DAFs."""
    site = traffic.SITE
    analyser = Analyser(site, traffic.calibration())
    with database.write() as connection:
        registered = add_site(connection, site, traffic.calibration())
        for event in find_events(site, site.sample_rate_hz, [traffic.samples(duration_s)]):
            start_ns = traffic.START_NS + round(event.start_s * NS_PER_S)
            add_event(connection, registered, analyser.analyse(event), start_ns)
        LiveCutoffs(connection, site.id, registered.calibration_id).catch_up()
    while recompute_some(database, [site.id]):
        pass
