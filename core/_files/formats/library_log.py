"""Catch what a decoding library logs, which would otherwise land on standard error."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def library_log(name: str) -> Iterator[list[logging.LogRecord]]:
    """Collect, and keep from being shown, what this thread logs under `name`."""
    records: list[logging.LogRecord] = []
    thread = threading.get_ident()

    def collect(record: logging.LogRecord) -> bool:
        if record.thread == thread:
            records.append(record)
        return record.thread != thread

    logger = logging.getLogger(name)
    logger.addFilter(collect)
    try:
        yield records
    finally:
        logger.removeFilter(collect)
