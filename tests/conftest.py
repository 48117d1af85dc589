import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from pathlib import Path

import pytest
from hypothesis import settings

from support.programs import ROOT

pytest_plugins = ["support.databases"]

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of recordings with known answers."""
    folder = Path(os.environ.get("SPANWISE_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"no recordings at {folder}; set SPANWISE_TEST_DATA")
    return folder


def _forbid_skip(report):
    if report.skipped and os.environ.get("SPANWISE_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"no test may skip when SPANWISE_NO_SKIPS is set: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _forbid_skip((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _forbid_skip((yield))
