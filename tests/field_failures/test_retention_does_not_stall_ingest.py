"""Field failure 15: a purge of a large database halted a recorder."""

import time
from concurrent.futures import ThreadPoolExecutor

from spanwise.operations.retention import BATCH_ROWS, purge_blocks
from spanwise.store import schema
from support import traffic
from support.rig import assert_same_vehicles, running_rig
from support.stock import add_rows

OLD_BLOCKS = 20_000


def test_ingest_goes_on_between_the_small_batches_of_a_purge(database):
    with running_rig(database) as rig, ThreadPoolExecutor(1) as pool:
        rig.add_site(traffic.SITE, traffic.calibration())
        stream = {"site_id": traffic.SITE.id, "name": "old", "start_ns": 0, "end_ns": 1, "rate_hz": 512}
        stream |= {"next_sequence": OLD_BLOCKS, "version": 1, "ended": True, "idle": True}
        (stream,) = add_rows(database, schema.streams, [stream])
        old = {"stream_id": stream["id"], "start_ns": 0, "end_ns": 1, "received_ns": 1, "payload": bytes(500)}
        add_rows(database, schema.blocks, [old | {"sequence": number} for number in range(OLD_BLOCKS)])

        batches, sizes, messages = purge_blocks(database, time.time_ns()), [], traffic.messages(120)
        for first in range(0, len(messages), 5):
            purging = pool.submit(next, batches)
            rig.send(messages[first : first + 5])
            sizes.append(purging.result())
        assert_same_vehicles(rig.vehicles(), traffic.undisturbed(120))
        assert sum(sizes) < OLD_BLOCKS

        sizes += batches
        assert (sum(sizes), max(sizes)) == (OLD_BLOCKS, BATCH_ROWS)
        assert len(rig.rows("blocks")) == len(messages)
