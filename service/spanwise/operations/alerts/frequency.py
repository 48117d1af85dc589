"""Feeds a site's structure windows to its frequency watch."""

from dataclasses import asdict
from typing import ClassVar

from sqlalchemy import Connection, select

from spanwise.dynamics.health import HealthWindow
from spanwise.dynamics.watch import FrequencyWatch, ModeStatus
from spanwise.operations.alerts.kinds import AlertKind, Finding
from spanwise.operations.memory import Memory
from spanwise.store.columns import NS_PER_S
from spanwise.store.database import Database
from spanwise.store.queries import AnyRow
from spanwise.store.schema import structure_windows as windows

BATCH_WINDOWS = 1000


class _Verdict(Memory):
    """What the watch made of the windows up to `after_ns`. It is read at every check, so it is small."""

    task: ClassVar[str] = "frequency-verdict"
    after_ns: int = -1
    relearnt: int = 0
    modes: tuple[ModeStatus, ...] = ()


class _History(Memory):
    task: ClassVar[str] = "frequency-history"
    watch: str | None = None


def check_frequencies(database: Database, site_id: str, now_ns: int) -> list[Finding]:
    with database.read() as connection:
        verdict = _Verdict.load(connection, site_id)
        # A window from a clock that runs ahead would make the watch ignore all the true ones before it.
        query = select(windows).where(
            windows.c.site_id == site_id, windows.c.start_ns > verdict.after_ns, windows.c.start_ns <= now_ns
        )
        rows = connection.execute(query.order_by(windows.c.start_ns).limit(BATCH_WINDOWS)).all()
        history = _History.load(connection, site_id) if rows else None
    if history:
        watch = FrequencyWatch.from_json(history.watch) if history.watch else FrequencyWatch()
        for row in rows:
            watch.add(row.start_ns / NS_PER_S, _window(row))
        with database.write() as connection:
            before, verdict = verdict, _Verdict.load(connection, site_id)
            if verdict == before:
                verdict.after_ns, verdict.modes = rows[-1].start_ns, watch.status()
                verdict.save(connection, site_id)
                _History(watch=watch.to_json()).save(connection, site_id)
    return _findings(verdict.modes)


def relearn_frequencies(connection: Connection, site_id: str) -> None:
    """Take the frequencies from now on as normal."""
    before = _Verdict.load(connection, site_id)
    _Verdict(after_ns=before.after_ns, relearnt=before.relearnt + 1).save(connection, site_id)
    _History().save(connection, site_id)


def _window(row: AnyRow) -> HealthWindow:
    fields = row._asdict() | {"start_s": 0.0, "duration_s": (row.end_ns - row.start_ns) / NS_PER_S}
    return HealthWindow.model_validate({name: fields[name] for name in HealthWindow.model_fields})


def _findings(modes: tuple[ModeStatus, ...]) -> list[Finding]:
    """One for all modes, as damage moves them together. The watch has its own hysteresis."""
    odd = [mode for mode in modes if mode.state in ("changed", "lost")]
    if not odd:
        return []
    message = f"{'; '.join(map(_describe, odd))}. Inspect the bridge and its bearings."
    return [Finding(AlertKind.FREQUENCY_CHANGE, "", True, message, {"modes": [asdict(mode) for mode in odd]})]


def _describe(mode: ModeStatus) -> str:
    name = f"The mode at {mode.frequency_hz:.2f} Hz"
    if mode.state == "lost":
        return f"{name} is no longer seen"
    if mode.change_pct is None:
        return f"{name} has changed"
    basis = "at this temperature" if mode.temperature_corrected else "without allowing for temperature"
    return f"{name} is {mode.change_pct:+.1f} % from the {mode.expected_hz:.2f} Hz expected {basis}"
