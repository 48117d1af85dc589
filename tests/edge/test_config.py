import re

import numpy as np
import pytest

from spanwise_edge.channels import Accelerometer, Gauge
from spanwise_edge.config import find_broker, load_config
from spanwise_edge.errors import SettingError
from support.edge import write_config
from support.programs import ROOT

URL = "mqtt://broker.invalid"


def test_the_published_vectors():
    gauge = Gauge(id="s", node=1, sensor=1, bridge="quarter", gauge_factor=2)
    assert gauge.convert(np.array(536_335.0), 128) == pytest.approx(1000.0, abs=0.01)
    accelerometer = Accelerometer(id="a", node=1, axis="z")
    for range_g, counts in ((2, 256_000), (4, 128_000), (8, 64_000)):
        assert accelerometer.convert(np.array(counts), range_g) == pytest.approx(9.80665)


# The strain of each of the four arms, as a multiple of the measured strain.
@pytest.mark.parametrize(
    ("bridge", "arms"),
    [
        ("quarter", (1, 0, 0, 0)),
        ("half", (1, -1, 0, 0)),
        ("half-poisson", (1, -0.28, 0, 0)),
        ("full", (1, -1, -1, 1)),
        ("full-poisson", (1, -0.28, -0.28, 1)),
    ],
)
def test_each_bridge_inverts_a_wheatstone_circuit(bridge, arms):
    microstrain = np.array([-3000, -10, 0, 500, 3000])
    r1, r2, r3, r4 = (350 * (1 + 2.1 * arm * microstrain * 1e-6) for arm in arms)
    counts = (r1 / (r1 + r2) - r3 / (r3 + r4)) * 64 * 2**23 + 1234
    settings = {"bridge": bridge, "gauge_factor": 2.1, "poisson": 0.28, "zero_counts": 1234, "scale": -1}
    gauge = Gauge(id="s", node=1, sensor=1, **settings)
    np.testing.assert_allclose(gauge.convert(counts, 64), -microstrain, atol=1e-6)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("gauge_factor", "gage_factor", "gauges #1: unknown key 'gage_factor'; did you mean 'gauge_factor'"),
        ("[[accelerometers]]", "[[accelerometer]]", "did you mean 'accelerometers'"),
        ('bridge = "full"', "", "gauges #2: bridge is missing"),
        ('"full"', '"whole"', "bridge is 'whole'; it must be one of 'quarter'"),
        ("= 500", '= "500"', "sample_rate_hz is '500'; it must be a number"),
        ("= 500", "= nan", "sample_rate_hz is nan"),
        ("= 500", "= 0", "from 10 to 2000"),
        ("= 500", "= 5 00", "line 6"),
        ("= 2.0", "= true", "gauge_factor is True"),
        ("= 2.0", "= 2.0\nscale = 0", "gauges #1: scale is 0"),
        ('"s2"', '"S1"', "channel id 's1' is used 2 times"),
        ("sensor = 2", "sensor = 1", "sensor 1 of node 1 is used 2 times"),
        ('"bench"', '"a/#"', "site is 'a/#'"),
        ("[spool]", "[radio]\nrate_kbps = 500\n[spool]", "one of 250, 1000, 2000"),
        ("[spool]", '[serial]\nport = "x"\n[spool]', "serial is {'port': 'x'}; it must be a list"),
    ],
)
def test_a_mistake_is_named_with_its_file_place_and_remedy(tmp_path, old, new, message):
    path = write_config(tmp_path, URL)
    path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(SettingError, match=re.escape(f"{path}: ") + ".*" + re.escape(message)):
        load_config(path)


def test_files_are_found_beside_the_configuration(tmp_path):
    config = load_config(write_config(tmp_path, URL, broker='username = "bench"\npassword_file = "password"'))
    with pytest.raises(SettingError, match="password_file"):
        find_broker(config.broker)
    (tmp_path / "password").write_text("open sesame\n")
    broker = find_broker(config.broker)
    assert (broker.username, broker.password, broker.port) == ("bench", "open sesame", 1883)
    assert "sesame" not in f"{broker} {broker!r} {config}"
    assert config.spool.folder == str(tmp_path / "spool")


def test_the_manuals_example_is_valid(tmp_path):
    (example,) = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/gateway.md").read_text(), re.DOTALL)
    (tmp_path / "gateway.toml").write_text(example)
    assert [channel.id for channel in load_config(tmp_path / "gateway.toml").channels] == ["s1", "acc", "air"]
