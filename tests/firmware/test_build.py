import re

import pytest

from support.node import make


def test_the_largest_node_fits_a_nano(tmp_path):
    done = make(BUILD=tmp_path, ADS1220_COUNT=6)
    flash, ram = map(int, re.search(r"flash (\d+) .* RAM (\d+) ", done.stdout).groups())
    assert done.returncode == 0
    assert flash <= 30720
    assert ram <= 2048 - 256
    assert (tmp_path / "node.hex").read_text().startswith(":")


def test_a_build_that_does_not_fit_leaves_nothing_to_flash(tmp_path):
    (tmp_path / "node.hex").write_text("from the board before")
    done = make(BUILD=tmp_path, RAM_LIMIT=1000)
    assert done.returncode != 0
    assert "does not fit" in done.stdout
    assert not (tmp_path / "node.hex").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"NODES": 2}, "unknown option NODES"),
        ({"NODE": "010"}, "without leading zeros"),
        ({"NODE": 256}, "NODE must be 1 to 255"),
        ({"LINK": "wifi"}, "serial or radio"),
        ({"BAUD": 115200}, "BAUD must be"),
        ({"ADS1220_RATE_HZ": 500}, "330, 600 or 1000"),
        ({"ADS1220_GAIN": 100}, "ADS1220_GAIN must be"),
        ({"ADXL355_COUNT": 0}, "no sensor"),
        ({"ADS1220_COUNT": 6, "BAUD": 250000}, "serial line"),
        ({"ADS1220_COUNT": 4, "LINK": "radio"}, "radio budget"),
        ({"NODE": 7, "LINK": "radio"}, "six pipes"),
    ],
)
def test_options_that_cannot_work_are_refused(tmp_path, options, message):
    done = make(BUILD=tmp_path, **options)
    assert done.returncode != 0
    assert message in done.stderr
