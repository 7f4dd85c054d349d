"""The service's log lines, on standard error."""

import json
import logging
import time

_TIME_FORMAT = "%Y-%m-%dT%H:%M:%SZ"


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": self.formatTime(record, _TIME_FORMAT),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
        }
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(line)


def log_to_stderr(log_format: str) -> None:
    text = logging.Formatter("%(asctime)s %(levelname)s %(name)s: %(message)s", _TIME_FORMAT)
    formatter = _JsonFormatter() if log_format == "json" else text
    formatter.converter = time.gmtime
    handler = logging.StreamHandler()
    handler.setFormatter(formatter)
    logging.basicConfig(handlers=[handler], force=True)
    logging.captureWarnings(True)
    logging.getLogger("groundwatch").setLevel(logging.INFO)
    # The Kafka clients log every retry as an error. The driver says once what is wrong.
    for name in ("aiokafka", "faust", "mode"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    logging.getLogger("asyncio").addFilter(_is_not_from_kafka)


def _is_not_from_kafka(record: logging.LogRecord) -> bool:
    """aiokafka leaves copies of an error that it has raised in futures that nobody reads."""
    return not (record.exc_info and type(record.exc_info[1]).__module__ == "aiokafka.errors")
