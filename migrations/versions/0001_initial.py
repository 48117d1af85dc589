"""The first schema."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "sites",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("revision", sa.Integer(), nullable=False),
        sa.Column("calibration_id", sa.Text()),
        sa.Column("added_ns", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_sites"),
    )
    op.create_table(
        "tokens",
        sa.Column("id", ID, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("secret_sha256", sa.Text(), nullable=False),
        sa.Column("created_ns", sa.BigInteger(), nullable=False),
        sa.Column("revoked_ns", sa.BigInteger()),
        sa.PrimaryKeyConstraint("id", name="pk_tokens"),
        sa.UniqueConstraint("name", name="uq_tokens_name"),
        sa.UniqueConstraint("secret_sha256", name="uq_tokens_secret_sha256"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "alerts",
        sa.Column("id", ID, nullable=False),
        sa.Column("site_id", sa.Text()),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("subject", sa.Text(), nullable=False),
        sa.Column("message", sa.Text(), nullable=False),
        sa.Column("details", sa.JSON(), nullable=False),
        sa.Column("raised_ns", sa.BigInteger(), nullable=False),
        sa.Column("cleared_ns", sa.BigInteger()),
        sa.Column("acknowledged_ns", sa.BigInteger()),
        sa.Column("acknowledged_by", sa.Text()),
        sa.ForeignKeyConstraint(["site_id"], ["sites.id"], name="fk_alerts_site_id", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id", name="pk_alerts"),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_alerts_site_id_cleared_ns", "alerts", ["site_id", "cleared_ns"])
    op.create_index("ix_alerts_site_id_id", "alerts", ["site_id", "id"])
    op.create_table(
        "browser_sessions",
        sa.Column("secret_sha256", sa.Text(), nullable=False),
        sa.Column("token_id", sa.BigInteger(), nullable=False),
        sa.Column("expires_ns", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(
            ["token_id"], ["tokens.id"], name="fk_browser_sessions_token_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("secret_sha256", name="pk_browser_sessions"),
    )
    op.create_table(
        "calibration_history",
        sa.Column("id", ID, nullable=False),
        sa.Column("site_id", sa.Text(), nullable=False),
        sa.Column("calibration_id", sa.Text()),
        sa.Column("since_ns", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(
            ["site_id"], ["sites.id"], name="fk_calibration_history_site_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_calibration_history"),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_calibration_history_site_id_id", "calibration_history", ["site_id", "id"])
    op.create_table(
        "calibrations",
        sa.Column("site_id", sa.Text(), nullable=False),
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("document", sa.Text(), nullable=False),
        sa.Column("origin", sa.Text(), nullable=False),
        sa.Column("added_ns", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(
            ["site_id"], ["sites.id"], name="fk_calibrations_site_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("site_id", "id", name="pk_calibrations"),
    )
    op.create_table(
        "cutoffs",
        sa.Column("site_id", sa.Text(), nullable=False),
        sa.Column("calibration_id", sa.Text(), nullable=False),
        sa.Column("lane", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("count", sa.BigInteger(), nullable=False),
        sa.Column("first_vehicle_id", sa.BigInteger(), nullable=False),
        sa.Column("sum_hz", sa.Double(), nullable=False),
        sa.Column("sum_squares_hz2", sa.Double(), nullable=False),
        sa.Column("cutoff_hz", sa.Double()),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("recompute_from_id", sa.BigInteger()),
        sa.ForeignKeyConstraint(["site_id"], ["sites.id"], name="fk_cutoffs_site_id", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("site_id", "calibration_id", "lane", name="pk_cutoffs"),
    )
    op.create_table(
        "events",
        sa.Column("id", ID, nullable=False),
        sa.Column("site_id", sa.Text(), nullable=False),
        sa.Column("stream_id", sa.BigInteger()),
        sa.Column("found_row", sa.BigInteger()),
        sa.Column("site_revision", sa.Integer(), nullable=False),
        sa.Column("vehicle_count", sa.Integer(), nullable=False),
        sa.Column("start_ns", sa.BigInteger(), nullable=False),
        sa.Column("end_ns", sa.BigInteger(), nullable=False),
        sa.Column("first_row", sa.BigInteger(), nullable=False),
        sa.Column("end_row", sa.BigInteger(), nullable=False),
        sa.Column("flags", sa.Text(), nullable=False),
        sa.Column("calibration_id", sa.Text()),
        sa.Column("software_version", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["site_id"], ["sites.id"], name="fk_events_site_id", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id", name="pk_events"),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_events_site_id_calibration_id_id", "events", ["site_id", "calibration_id", "id"])
    op.create_index("ix_events_site_id_start_ns_id", "events", ["site_id", "start_ns", "id"])
    op.create_index("ix_events_stream_id_found_row", "events", ["stream_id", "found_row"])
    op.create_table(
        "fatigue_days",
        sa.Column("site_id", sa.Text(), nullable=False),
        sa.Column("day", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("window_count", sa.BigInteger(), nullable=False),
        sa.Column("last_window_id", sa.BigInteger()),
        sa.Column("sums", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["site_id"], ["sites.id"], name="fk_fatigue_days_site_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("site_id", "day", name="pk_fatigue_days"),
    )
    op.create_table(
        "gateways",
        sa.Column("site_id", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("online", sa.Boolean(), nullable=False),
        sa.Column("received_ns", sa.BigInteger(), nullable=False),
        sa.Column("status", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["site_id"], ["sites.id"], name="fk_gateways_site_id", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("site_id", "name", name="pk_gateways"),
    )
    op.create_table(
        "jobs",
        sa.Column("id", ID, nullable=False),
        sa.Column("site_id", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("request", sa.JSON(), nullable=False),
        sa.Column("position", sa.JSON(none_as_null=True)),
        sa.Column("result", sa.JSON(none_as_null=True)),
        sa.Column("progress", sa.Double(), nullable=False),
        sa.Column("error", sa.Text()),
        sa.Column("created_ns", sa.BigInteger(), nullable=False),
        sa.Column("updated_ns", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(["site_id"], ["sites.id"], name="fk_jobs_site_id", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id", name="pk_jobs"),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_jobs_site_id_id", "jobs", ["site_id", "id"])
    op.create_table(
        "site_revisions",
        sa.Column("site_id", sa.Text(), nullable=False),
        sa.Column("revision", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("definition", sa.Text(), nullable=False),
        sa.Column("added_ns", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(
            ["site_id"], ["sites.id"], name="fk_site_revisions_site_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("site_id", "revision", name="pk_site_revisions"),
    )
    op.create_table(
        "streams",
        sa.Column("id", ID, nullable=False),
        sa.Column("site_id", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("start_ns", sa.BigInteger(), nullable=False),
        sa.Column("end_ns", sa.BigInteger(), nullable=False),
        sa.Column("next_sequence", sa.BigInteger(), nullable=False),
        sa.Column("version", sa.BigInteger(), nullable=False),
        sa.Column("rate_hz", sa.Double(), nullable=False),
        sa.Column("ended", sa.Boolean(), nullable=False),
        sa.Column("idle", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(["site_id"], ["sites.id"], name="fk_streams_site_id", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id", name="pk_streams"),
        sa.UniqueConstraint("site_id", "name", name="uq_streams_site_id_name"),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_streams_site_id_end_ns", "streams", ["site_id", "end_ns"])
    op.create_table(
        "structure_windows",
        sa.Column("id", ID, nullable=False),
        sa.Column("site_id", sa.Text(), nullable=False),
        sa.Column("stream_id", sa.BigInteger()),
        sa.Column("start_ns", sa.BigInteger(), nullable=False),
        sa.Column("end_ns", sa.BigInteger(), nullable=False),
        sa.Column("coverage", sa.Double(), nullable=False),
        sa.Column("frequency_hz", sa.Double()),
        sa.Column("damping_ratio", sa.Double()),
        sa.Column("rms_m_s2", sa.Double()),
        sa.Column("peak_m_s2", sa.Double()),
        sa.Column("temperature_c", sa.Double()),
        sa.Column("damage", sa.Double()),
        sa.Column("software_version", sa.Text(), nullable=False),
        sa.Column("modes", sa.JSON(), nullable=False),
        sa.Column("vibration", sa.JSON(), nullable=False),
        sa.Column("cycles", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(
            ["site_id"], ["sites.id"], name="fk_structure_windows_site_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_structure_windows"),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_structure_windows_site_id_start_ns", "structure_windows", ["site_id", "start_ns"])
    op.create_table(
        "task_states",
        sa.Column("site_id", sa.Text(), nullable=False),
        sa.Column("task", sa.Text(), nullable=False),
        sa.Column("state", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["site_id"], ["sites.id"], name="fk_task_states_site_id", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("site_id", "task", name="pk_task_states"),
    )
    op.create_table(
        "traces",
        sa.Column("id", ID, nullable=False),
        sa.Column("site_id", sa.Text(), nullable=False),
        sa.Column("entry_ns", sa.BigInteger(), nullable=False),
        sa.Column("packed", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["site_id"], ["sites.id"], name="fk_traces_site_id", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id", name="pk_traces"),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_traces_site_id_entry_ns", "traces", ["site_id", "entry_ns"])
    op.create_table(
        "vehicle_digests",
        sa.Column("site_id", sa.Text(), nullable=False),
        sa.Column("bucket", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("revision", sa.BigInteger(), nullable=False),
        sa.Column("packed", sa.LargeBinary()),
        sa.ForeignKeyConstraint(
            ["site_id"], ["sites.id"], name="fk_vehicle_digests_site_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("site_id", "bucket", name="pk_vehicle_digests"),
    )
    op.create_index(
        "ix_vehicle_digests_site_id_bucket_revision", "vehicle_digests", ["site_id", "bucket", "revision"]
    )
    op.create_index(
        "ix_vehicle_digests_stale",
        "vehicle_digests",
        ["site_id", "bucket"],
        sqlite_where=sa.text("packed IS NULL"),
        postgresql_where=sa.text("packed IS NULL"),
    )
    op.create_table(
        "vehicles",
        sa.Column("id", ID, nullable=False),
        sa.Column("site_id", sa.Text(), nullable=False),
        sa.Column("event_id", sa.BigInteger(), nullable=False),
        sa.Column("entry_ns", sa.BigInteger(), nullable=False),
        sa.Column("exit_ns", sa.BigInteger(), nullable=False),
        sa.Column("trace_id", sa.BigInteger()),
        sa.Column("lane", sa.Integer(), nullable=False),
        sa.Column("axle_count", sa.Integer(), nullable=False),
        sa.Column("cost323_class", sa.Integer(), nullable=False),
        sa.Column("fhwa_class", sa.Integer(), nullable=False),
        sa.Column("speed_kmh", sa.Double(), nullable=False),
        sa.Column("gvw_t", sa.Double(), nullable=False),
        sa.Column("gvw_uncertainty_t", sa.Double(), nullable=False),
        sa.Column("condition_number", sa.Double(), nullable=False),
        sa.Column("residual_pct", sa.Double(), nullable=False),
        sa.Column("own_cutoff_hz", sa.Double()),
        sa.Column("cutoff_hz", sa.Double()),
        sa.Column("daf", sa.Double()),
        sa.Column("daf_model", sa.Double()),
        sa.Column("selected", sa.Boolean(), nullable=False),
        sa.Column("overloaded", sa.Boolean(), nullable=False),
        sa.Column("shares_bridge", sa.Boolean(), nullable=False),
        sa.Column("astride", sa.Boolean(), nullable=False),
        sa.Column("flags", sa.Text(), nullable=False),
        sa.Column("calibration_id", sa.Text(), nullable=False),
        sa.Column("software_version", sa.Text(), nullable=False),
        sa.Column("axle_loads_t", sa.JSON(), nullable=False),
        sa.Column("axle_spacings_m", sa.JSON(), nullable=False),
        sa.Column("axle_groups", sa.JSON(), nullable=False),
        sa.Column("overloads", sa.JSON(), nullable=False),
        sa.Column("job_id", sa.BigInteger()),
        sa.ForeignKeyConstraint(["site_id"], ["sites.id"], name="fk_vehicles_site_id", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id", name="pk_vehicles"),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_vehicles_event_id", "vehicles", ["event_id"])
    op.create_index("ix_vehicles_site_id_entry_ns_id", "vehicles", ["site_id", "entry_ns", "id"])
    op.create_index("ix_vehicles_site_id_id", "vehicles", ["site_id", "id"])
    op.create_table(
        "webhooks",
        sa.Column("id", ID, nullable=False),
        sa.Column("site_id", sa.Text()),
        sa.Column("url", sa.Text(), nullable=False),
        sa.Column("secret", sa.Text(), nullable=False),
        sa.Column("kinds", sa.JSON(), nullable=False),
        sa.Column("created_ns", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(["site_id"], ["sites.id"], name="fk_webhooks_site_id", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id", name="pk_webhooks"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "blocks",
        sa.Column("stream_id", sa.BigInteger(), nullable=False),
        sa.Column("sequence", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("start_ns", sa.BigInteger(), nullable=False),
        sa.Column("end_ns", sa.BigInteger(), nullable=False),
        sa.Column("received_ns", sa.BigInteger(), nullable=False),
        sa.Column("payload", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["stream_id"], ["streams.id"], name="fk_blocks_stream_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("stream_id", "sequence", name="pk_blocks"),
    )
    op.create_table(
        "checkpoints",
        sa.Column("stream_id", sa.BigInteger(), nullable=False),
        sa.Column("state", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["stream_id"], ["streams.id"], name="fk_checkpoints_stream_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("stream_id", name="pk_checkpoints"),
    )
    op.create_table(
        "event_signals",
        sa.Column("event_id", sa.BigInteger(), nullable=False),
        sa.Column("stored_ns", sa.BigInteger()),
        sa.Column("packed", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["event_id"], ["events.id"], name="fk_event_signals_event_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("event_id", name="pk_event_signals"),
    )
    op.create_index("ix_event_signals_stored_ns_event_id", "event_signals", ["stored_ns", "event_id"])
    op.create_table(
        "gaps",
        sa.Column("id", ID, nullable=False),
        sa.Column("site_id", sa.Text(), nullable=False),
        sa.Column("stream_id", sa.BigInteger(), nullable=False),
        sa.Column("first_sequence", sa.BigInteger(), nullable=False),
        sa.Column("end_sequence", sa.BigInteger(), nullable=False),
        sa.Column("start_ns", sa.BigInteger(), nullable=False),
        sa.Column("end_ns", sa.BigInteger(), nullable=False),
        sa.Column("cause", sa.Text(), nullable=False),
        sa.Column("state", sa.LargeBinary()),
        sa.ForeignKeyConstraint(["site_id"], ["sites.id"], name="fk_gaps_site_id", ondelete="CASCADE"),
        sa.ForeignKeyConstraint(["stream_id"], ["streams.id"], name="fk_gaps_stream_id", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id", name="pk_gaps"),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_gaps_site_id_start_ns", "gaps", ["site_id", "start_ns"])
    op.create_index("ix_gaps_stream_id_first_sequence", "gaps", ["stream_id", "first_sequence"])
    op.create_table(
        "losses",
        sa.Column("stream_id", sa.BigInteger(), nullable=False),
        sa.Column("first_sequence", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("end_sequence", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("first_row", sa.BigInteger(), nullable=False),
        sa.Column("end_row", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(
            ["stream_id"], ["streams.id"], name="fk_losses_stream_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("stream_id", "first_sequence", "end_sequence", name="pk_losses"),
    )
    op.create_table(
        "sensor_faults",
        sa.Column("event_id", sa.BigInteger(), nullable=False),
        sa.Column("channel", sa.Text(), nullable=False),
        sa.Column("site_id", sa.Text(), nullable=False),
        sa.Column("time_ns", sa.BigInteger(), nullable=False),
        sa.Column("fault", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["event_id"], ["events.id"], name="fk_sensor_faults_event_id", ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(
            ["site_id"], ["sites.id"], name="fk_sensor_faults_site_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("event_id", "channel", name="pk_sensor_faults"),
    )
    op.create_index("ix_sensor_faults_site_id_time_ns", "sensor_faults", ["site_id", "time_ns"])
    op.create_table(
        "staged_events",
        sa.Column("event_id", sa.BigInteger(), nullable=False),
        sa.Column("job_id", sa.BigInteger(), nullable=False),
        sa.Column("flags", sa.Text(), nullable=False),
        sa.Column("vehicle_count", sa.Integer(), nullable=False),
        sa.Column("faults", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(
            ["event_id"], ["events.id"], name="fk_staged_events_event_id", ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(["job_id"], ["jobs.id"], name="fk_staged_events_job_id", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("event_id", name="pk_staged_events"),
    )
    op.create_index("ix_staged_events_job_id_event_id", "staged_events", ["job_id", "event_id"])
    op.create_table(
        "staged_vehicles",
        sa.Column("id", ID, nullable=False),
        sa.Column("site_id", sa.Text(), nullable=False),
        sa.Column("event_id", sa.BigInteger(), nullable=False),
        sa.Column("entry_ns", sa.BigInteger(), nullable=False),
        sa.Column("exit_ns", sa.BigInteger(), nullable=False),
        sa.Column("trace_id", sa.BigInteger()),
        sa.Column("lane", sa.Integer(), nullable=False),
        sa.Column("axle_count", sa.Integer(), nullable=False),
        sa.Column("cost323_class", sa.Integer(), nullable=False),
        sa.Column("fhwa_class", sa.Integer(), nullable=False),
        sa.Column("speed_kmh", sa.Double(), nullable=False),
        sa.Column("gvw_t", sa.Double(), nullable=False),
        sa.Column("gvw_uncertainty_t", sa.Double(), nullable=False),
        sa.Column("condition_number", sa.Double(), nullable=False),
        sa.Column("residual_pct", sa.Double(), nullable=False),
        sa.Column("own_cutoff_hz", sa.Double()),
        sa.Column("cutoff_hz", sa.Double()),
        sa.Column("daf", sa.Double()),
        sa.Column("daf_model", sa.Double()),
        sa.Column("selected", sa.Boolean(), nullable=False),
        sa.Column("overloaded", sa.Boolean(), nullable=False),
        sa.Column("shares_bridge", sa.Boolean(), nullable=False),
        sa.Column("astride", sa.Boolean(), nullable=False),
        sa.Column("flags", sa.Text(), nullable=False),
        sa.Column("calibration_id", sa.Text(), nullable=False),
        sa.Column("software_version", sa.Text(), nullable=False),
        sa.Column("axle_loads_t", sa.JSON(), nullable=False),
        sa.Column("axle_spacings_m", sa.JSON(), nullable=False),
        sa.Column("axle_groups", sa.JSON(), nullable=False),
        sa.Column("overloads", sa.JSON(), nullable=False),
        sa.Column("job_id", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(
            ["job_id"], ["jobs.id"], name="fk_staged_vehicles_job_id", ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(
            ["site_id"], ["sites.id"], name="fk_staged_vehicles_site_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_staged_vehicles"),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_staged_vehicles_event_id", "staged_vehicles", ["event_id"])
    op.create_index("ix_staged_vehicles_job_id_id", "staged_vehicles", ["job_id", "id"])
    op.create_table(
        "webhook_deliveries",
        sa.Column("id", ID, nullable=False),
        sa.Column("webhook_id", sa.BigInteger(), nullable=False),
        sa.Column("alert_id", sa.BigInteger()),
        sa.Column("event", sa.Text(), nullable=False),
        sa.Column("body", sa.JSON(), nullable=False),
        sa.Column("attempts", sa.Integer(), nullable=False),
        sa.Column("created_ns", sa.BigInteger(), nullable=False),
        sa.Column("due_ns", sa.BigInteger()),
        sa.Column("delivered_ns", sa.BigInteger()),
        sa.Column("last_error", sa.Text()),
        sa.ForeignKeyConstraint(
            ["webhook_id"], ["webhooks.id"], name="fk_webhook_deliveries_webhook_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_webhook_deliveries"),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_webhook_deliveries_due_ns", "webhook_deliveries", ["due_ns"])
    op.create_index(
        "ix_webhook_deliveries_webhook_id_alert_id", "webhook_deliveries", ["webhook_id", "alert_id"]
    )
