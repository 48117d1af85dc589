"""Thresholds and lifetimes, from the environment. docs/alerts.md and docs/data-care.md explain them."""

from pydantic import Field

from spanwise.ingest.settings import Environment

DAY_S = 86_400.0
_CENTURY_DAYS = 36_500


class OperationsSettings(Environment):
    alert_check_s: float = Field(default=10.0, ge=0.1, le=3600)
    alert_silent_s: float = Field(default=120.0, gt=0)
    alert_recovery_s: float = Field(default=60.0, ge=0)
    alert_overload_pct: float = Field(default=0.0, ge=0)
    alert_daf: float = Field(default=1.4, gt=1)
    alert_daf_min_gvw_t: float = Field(default=20.0, ge=0)
    alert_drift_lorries: int = Field(default=100, ge=10)
    alert_weight_drift_pct: float = Field(default=5.0, gt=0)
    alert_cutoff_drift_pct: float = Field(default=10.0, gt=0)
    alert_disk_gb: float = Field(default=2.0, ge=0)
    alert_disk_pct: float = Field(default=5.0, ge=0, le=100)
    webhook_timeout_s: float = Field(default=10.0, gt=0, le=300)
    webhook_retry_s: float = Field(default=5.0, gt=0, le=3600)
    keep_blocks_days: float = Field(default=7.0, ge=0, le=_CENTURY_DAYS)
    keep_traces_days: float = Field(default=90.0, ge=0, le=_CENTURY_DAYS)
