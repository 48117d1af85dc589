"""The tables. A change here needs a new file in migrations/versions.

Every `*_ns` column is a UTC time in nanoseconds since 1970, and every range is half-open. An integer `id`
is never reused, and rows written through `Database.write` become visible in the order of their ids.
"""

import time
from typing import Any

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
    text,
)
from sqlalchemy.schema import SchemaItem
from sqlalchemy.types import TypeEngine

from spanwise.store.columns import Flags

metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
    }
)

# SQLite counts up only a key that is declared INTEGER, which has 64 bits there.
_Id = BigInteger().with_variant(Integer, "sqlite")
_Kind = type[TypeEngine[Any]] | TypeEngine[Any]


def _numbered(name: str, *items: SchemaItem) -> Table:
    return Table(name, metadata, Column("id", _Id, primary_key=True), *items, sqlite_autoincrement=True)


def _required(kind: _Kind, *names: str) -> list[Column[Any]]:
    return [Column(name, kind, nullable=False) for name in names]


def _optional(kind: _Kind, *names: str) -> list[Column[Any]]:
    return [Column(name, kind) for name in names]


def _belongs(name: str, target: str, *, key: bool = False) -> Column[Any]:
    kind: _Kind = Text if target == "sites.id" else BigInteger
    return Column(name, kind, ForeignKey(target, ondelete="CASCADE"), nullable=False, primary_key=key)


def _site(*, key: bool = False) -> Column[Any]:
    return _belongs("site_id", "sites.id", key=key)


# `revision` and `calibration_id` name the rows of `site_revisions` and `calibrations` that are in force.
sites = Table(
    "sites",
    metadata,
    Column("id", Text, primary_key=True),
    *_required(Integer, "revision"),
    *_optional(Text, "calibration_id"),
    *_required(BigInteger, "added_ns"),
)

# Every definition that a site has had, as JSON: stored signals have the columns of their own revision.
site_revisions = Table(
    "site_revisions",
    metadata,
    _site(key=True),
    Column("revision", Integer, primary_key=True, autoincrement=False),
    *_required(Text, "definition"),
    *_required(BigInteger, "added_ns"),
)

# `document` is the calibration file; `origin` is "file", "traffic" or "crossings".
calibrations = Table(
    "calibrations",
    metadata,
    _site(key=True),
    Column("id", Text, primary_key=True),
    *_required(Text, "document", "origin"),
    *_required(BigInteger, "added_ns"),
)

# One row each time a calibration was put in force, or withdrawn (no id).
calibration_history = _numbered(
    "calibration_history",
    _site(),
    *_optional(Text, "calibration_id"),
    *_required(BigInteger, "since_ns"),
    Index(None, "site_id", "id"),
)

# Evenly spaced rows in numbered blocks, which the gateway calls `name`. `start_ns` is the time of row 0 and
# `end_ns` how far it has been analysed, gaps included. Analysis resumes at block `next_sequence`, from the
# stream's checkpoint. `version` rises with each such commit, so that two workers cannot both make one.
# A stream is `idle` once it has ended, or has fallen silent and been flushed.
streams = _numbered(
    "streams",
    _site(),
    *_required(Text, "name"),
    *_required(BigInteger, "start_ns", "end_ns", "next_sequence", "version"),
    *_required(Double, "rate_hz"),
    *_required(Boolean, "ended", "idle"),
    UniqueConstraint("site_id", "name"),
    Index(None, "site_id", "end_ns"),
)

checkpoints = Table(
    "checkpoints",
    metadata,
    _belongs("stream_id", "streams.id", key=True),
    *_required(LargeBinary, "state"),
)

# Messages as they arrived. Those from the stream's `next_sequence` on are acknowledged but not yet safely
# analysed: they must not be deleted.
blocks = Table(
    "blocks",
    metadata,
    _belongs("stream_id", "streams.id", key=True),
    Column("sequence", BigInteger, primary_key=True, autoincrement=False),
    *_required(BigInteger, "start_ns", "end_ns", "received_ns"),
    *_required(LargeBinary, "payload"),
)

# Blocks that the gateway says it will never send.
losses = Table(
    "losses",
    metadata,
    _belongs("stream_id", "streams.id", key=True),
    Column("first_sequence", BigInteger, primary_key=True, autoincrement=False),
    Column("end_sequence", BigInteger, primary_key=True, autoincrement=False),
    *_required(BigInteger, "first_row", "end_row"),
)

# Time that was not analysed. `cause` is "declared" (the gateway lost it), "timeout" (it never came),
# "empty" (no sensor gave a sample) or "unusable". The first two shrink or go when their blocks arrive
# after all, and `state` is the checkpoint to resume from then.
gaps = _numbered(
    "gaps",
    _site(),
    _belongs("stream_id", "streams.id"),
    *_required(BigInteger, "first_sequence", "end_sequence", "start_ns", "end_ns"),
    *_required(Text, "cause"),
    *_optional(LargeBinary, "state"),
    Index(None, "site_id", "start_ns"),
    Index(None, "stream_id", "first_sequence"),
)

# `calibration_id` is empty for an event that has not been weighed. Rows count within the event's
# stream; `found_row` is how far that had been read when the event was complete.
events = _numbered(
    "events",
    _site(),
    *_optional(BigInteger, "stream_id", "found_row"),
    *_required(Integer, "site_revision", "vehicle_count"),
    *_required(BigInteger, "start_ns", "end_ns", "first_row", "end_row"),
    *_required(Flags, "flags"),
    *_optional(Text, "calibration_id"),
    *_required(Text, "software_version"),
    Index(None, "site_id", "start_ns", "id"),
    Index(None, "site_id", "calibration_id", "id"),
    Index(None, "stream_id", "found_row"),
)

# A packed `Event`, which owes nothing to any calibration. Retention counts from `stored_ns`, which is
# empty for signals that are kept for good.
event_signals = Table(
    "event_signals",
    metadata,
    _belongs("event_id", "events.id", key=True),
    Column("stored_ns", BigInteger, default=time.time_ns),
    *_required(LargeBinary, "packed"),
    Index(None, "stored_ns", "event_id"),
)

# One row for each channel that was found faulty in an event.
sensor_faults = Table(
    "sensor_faults",
    metadata,
    _belongs("event_id", "events.id", key=True),
    Column("channel", Text, primary_key=True),
    _site(),
    *_required(BigInteger, "time_ns"),
    *_required(Text, "fault"),
    Index(None, "site_id", "time_ns"),
)

# A packed `Trace`. It may be deleted while a vehicle's `trace_id` still names it.
traces = _numbered(
    "traces",
    _site(),
    *_required(BigInteger, "entry_ns"),
    *_required(LargeBinary, "packed"),
    Index(None, "site_id", "entry_ns"),
)


def _vehicle_columns() -> list[Column[Any]]:
    """The fields of `Vehicle`, and what made them: `cutoff_hz` is the cut-off behind `daf`."""
    return [
        _site(),
        *_required(BigInteger, "event_id", "entry_ns", "exit_ns"),
        *_optional(BigInteger, "trace_id"),
        *_required(Integer, "lane", "axle_count", "cost323_class", "fhwa_class"),
        *_required(Double, "speed_kmh", "gvw_t", "gvw_uncertainty_t", "condition_number", "residual_pct"),
        *_optional(Double, "own_cutoff_hz", "cutoff_hz", "daf", "daf_model"),
        *_required(Boolean, "selected", "overloaded", "shares_bridge", "astride"),
        *_required(Flags, "flags"),
        *_required(Text, "calibration_id", "software_version"),
        *_required(JSON, "axle_loads_t", "axle_spacings_m", "axle_groups", "overloads"),
    ]


# `job_id` is set on a vehicle that came from a reprocessing, not from a stream.
vehicles = _numbered(
    "vehicles",
    *_vehicle_columns(),
    *_optional(BigInteger, "job_id"),
    Index(None, "site_id", "entry_ns", "id"),
    Index(None, "site_id", "id"),
    Index(None, "event_id"),
)

# A job's results wait in these two tables until they are whole, and then replace those of their events.
staged_events = Table(
    "staged_events",
    metadata,
    _belongs("event_id", "events.id", key=True),
    _belongs("job_id", "jobs.id"),
    *_required(Flags, "flags"),
    *_required(Integer, "vehicle_count"),
    *_required(JSON, "faults"),
    Index(None, "job_id", "event_id"),
)

staged_vehicles = _numbered(
    "staged_vehicles",
    *_vehicle_columns(),
    _belongs("job_id", "jobs.id"),
    Index(None, "job_id", "id"),
    Index(None, "event_id"),
)

_STALE = text("packed IS NULL")

# A cache for statistics over many vehicles, which triggers on `vehicles` mark as stale.
vehicle_digests = Table(
    "vehicle_digests",
    metadata,
    _site(key=True),
    Column("bucket", BigInteger, primary_key=True, autoincrement=False),
    *_required(BigInteger, "revision"),
    *_optional(LargeBinary, "packed"),
    Index(None, "site_id", "bucket", "revision"),
    Index("ix_vehicle_digests_stale", "site_id", "bucket", sqlite_where=_STALE, postgresql_where=_STALE),
)

# The first pass's sums for a lane, and the cut-off in force. `state` is "learning" (none yet),
# "provisional" or "settled". While `recompute_from_id` is set, vehicles from that id on may still
# carry an earlier cut-off; none before `first_vehicle_id` has this lane and calibration.
cutoffs = Table(
    "cutoffs",
    metadata,
    _site(key=True),
    Column("calibration_id", Text, primary_key=True),
    Column("lane", Integer, primary_key=True, autoincrement=False),
    *_required(BigInteger, "count", "first_vehicle_id"),
    *_required(Double, "sum_hz", "sum_squares_hz2"),
    *_optional(Double, "cutoff_hz"),
    *_required(Text, "state"),
    *_optional(BigInteger, "recompute_from_id"),
)

# A `HealthWindow`, fatigue included. `frequency_hz` and `damping_ratio` are those of the first of `modes`.
structure_windows = _numbered(
    "structure_windows",
    _site(),
    *_optional(BigInteger, "stream_id"),
    *_required(BigInteger, "start_ns", "end_ns"),
    *_required(Double, "coverage"),
    *_optional(Double, "frequency_hz", "damping_ratio", "rms_m_s2", "peak_m_s2", "temperature_c", "damage"),
    *_required(Text, "software_version"),
    *_required(JSON, "modes", "vibration", "cycles"),
    Index(None, "site_id", "start_ns"),
)

# A cache of each day's rainflow sums, valid while the day's windows have this count and highest id.
fatigue_days = Table(
    "fatigue_days",
    metadata,
    _site(key=True),
    Column("day", BigInteger, primary_key=True, autoincrement=False),
    *_required(BigInteger, "window_count"),
    *_optional(BigInteger, "last_window_id"),
    *_required(Text, "sums"),
)

# The latest status message of each gateway. Its last will only clears `online`.
gateways = Table(
    "gateways",
    metadata,
    _site(key=True),
    Column("name", Text, primary_key=True),
    *_required(Boolean, "online"),
    *_required(BigInteger, "received_ns"),
    *_required(JSON, "status"),
)

# `role` is "read" or "admin".
tokens = _numbered(
    "tokens",
    *_required(Text, "name", "role", "secret_sha256"),
    *_required(BigInteger, "created_ns"),
    *_optional(BigInteger, "revoked_ns"),
    UniqueConstraint("name"),
    UniqueConstraint("secret_sha256"),
)

browser_sessions = Table(
    "browser_sessions",
    metadata,
    Column("secret_sha256", Text, primary_key=True),
    _belongs("token_id", "tokens.id"),
    *_required(BigInteger, "expires_ns"),
)

# Long work that survives a restart: `position` is where it resumes.
jobs = _numbered(
    "jobs",
    _site(),
    *_required(Text, "kind", "state"),
    *_required(JSON, "request"),
    *_optional(JSON(none_as_null=True), "position", "result"),
    *_required(Double, "progress"),
    *_optional(Text, "error"),
    *_required(BigInteger, "created_ns", "updated_ns"),
    Index(None, "site_id", "id"),
)

# `subject` tells alerts of one kind apart: a channel, node or vehicle. Low disk has no site.
alerts = _numbered(
    "alerts",
    Column("site_id", Text, ForeignKey("sites.id", ondelete="CASCADE")),
    *_required(Text, "kind", "subject", "message"),
    *_required(JSON, "details"),
    *_required(BigInteger, "raised_ns"),
    *_optional(BigInteger, "cleared_ns", "acknowledged_ns"),
    *_optional(Text, "acknowledged_by"),
    Index(None, "site_id", "id"),
    Index(None, "site_id", "cleared_ns"),
)

# Without a site it hears of all, and without `kinds` of every kind.
webhooks = _numbered(
    "webhooks",
    Column("site_id", Text, ForeignKey("sites.id", ondelete="CASCADE")),
    *_required(Text, "url", "secret"),
    *_required(JSON, "kinds"),
    *_required(BigInteger, "created_ns"),
)

# `due_ns` is empty once a delivery has been made or given up. A test has no alert.
webhook_deliveries = _numbered(
    "webhook_deliveries",
    _belongs("webhook_id", "webhooks.id"),
    *_optional(BigInteger, "alert_id"),
    *_required(Text, "event"),
    *_required(JSON, "body"),
    *_required(Integer, "attempts"),
    *_required(BigInteger, "created_ns"),
    *_optional(BigInteger, "due_ns", "delivered_ns"),
    *_optional(Text, "last_error"),
    Index(None, "due_ns"),
    Index(None, "webhook_id", "alert_id"),
)

# What a periodic task must remember about a site between runs, under a name of its own.
task_states = Table(
    "task_states",
    metadata,
    _site(key=True),
    Column("task", Text, primary_key=True),
    *_required(JSON, "state"),
)
