import logging

import pytest

from tests.workers.schedules.bench import add_module, quick_modules

__all__ = ["quick_modules"]


@pytest.fixture
def module(db):
    return add_module()


@pytest.fixture(autouse=True)
def no_chore_crashes(caplog):
    """The periodic check logs a crash and carries on, which must not hide one from a test."""
    yield
    assert [
        record.getMessage() for record in caplog.get_records("call") if record.levelno >= logging.ERROR
    ] == []
