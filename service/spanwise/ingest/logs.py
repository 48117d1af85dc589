"""Log lines as JSON or as text, with repeats held back.

Messages are constant, and their particulars go in `extra`: `log.info("site taken", extra={"site": ...})`.
"""

import json
import logging
import sys
from datetime import UTC, datetime

REPEAT_AFTER_S = 60.0
_MOST_REMEMBERED = 1000
_BUILT_IN = {*vars(logging.makeLogRecord({})), "message", "asctime", "color_message"}


def _particulars(record: logging.LogRecord) -> dict[str, object]:
    return {name: value for name, value in vars(record).items() if name not in _BUILT_IN}


def _time(record: logging.LogRecord) -> str:
    return datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {"time": _time(record), "level": record.levelname.lower(), "message": record.getMessage()}
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps({**line, "logger": record.name, **_particulars(record)}, default=str)


class _Text(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        # Quoted, so that nothing a gateway sends can pass for a line of its own.
        pairs = "".join(f" {name}={value!r}" for name, value in _particulars(record).items())
        trace = f"\n{self.formatException(record.exc_info)}" if record.exc_info else ""
        return f"{_time(record)} {record.levelname.lower():7} {record.getMessage()}{pairs}{trace}"


class HoldRepeats(logging.Filter):
    """Passes one warning of a kind, site and reason a minute; the next one says how many were held."""

    def __init__(self) -> None:
        super().__init__()
        self._seen: dict[tuple[object, ...], tuple[float, int]] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if record.levelno < logging.WARNING:
            return True
        key = (str(record.msg), *(vars(record).get(name) for name in ("site", "reason", "task")))
        if key not in self._seen and len(self._seen) >= _MOST_REMEMBERED:
            self._seen = {
                k: v for k, v in self._seen.copy().items() if record.created - v[0] < REPEAT_AFTER_S
            }
            if len(self._seen) >= _MOST_REMEMBERED:
                key = key[:1]
        passed_s, held = self._seen.get(key, (0.0, 0))
        if 0 <= record.created - passed_s < REPEAT_AFTER_S:
            self._seen[key] = passed_s, held + 1
            return False
        self._seen[key] = record.created, 0
        if held:
            record.repeats = held
        return True


def set_up_logging(level: str, form: str | None) -> None:
    """Log to standard error; by default as text on a terminal and as JSON elsewhere."""
    handler = logging.StreamHandler()
    is_text = form == "text" if form else sys.stderr.isatty()
    handler.setFormatter(_Text() if is_text else _Json())
    handler.addFilter(HoldRepeats())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    logging.getLogger("spanwise").setLevel(level.upper())
