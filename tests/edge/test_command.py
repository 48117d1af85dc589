import re
import subprocess
import sys
import time
import tomllib

import pytest

from spanwise_edge.block import Block, End, decode
from spanwise_edge.spool import Spool
from support.broker import Mosquitto, wait_until
from support.edge import SPANWISE_EDGE, running_gateway, write_config
from support.programs import ROOT, free_port
from support.receiver import Receiver


def edge(*arguments, status=0):
    done = subprocess.run([SPANWISE_EDGE, *map(str, arguments)], capture_output=True, text=True, timeout=120)
    assert (done.returncode, "Traceback" in done.stderr) == (status, False), done.stdout + done.stderr
    return done


def test_run_delivers_reports_leaves_a_will_and_carries_on_after_a_kill(tmp_path):
    with Mosquitto() as broker, Receiver(broker.url) as receiver:
        config = write_config(tmp_path, broker.url)
        with running_gateway(config):
            wait_until(lambda: len(receiver.blocks) >= 4)
            assert "another process" in edge("run", config, status=2).stderr
            status = receiver.statuses[-1]
        wait_until(lambda: not receiver.statuses[-1].online)
        with running_gateway(config) as process:
            wait_until(lambda: len({block.stream for block in receiver.blocks}) == 2)
            process.terminate()
            assert process.wait(60) == 0
        wait_until(lambda: not receiver.statuses[-1].online)
    assert [(node.node, node.online) for node in status.nodes] == [(1, True), (2, True)]
    assert status.nodes[1].sensors[0].rate_hz == pytest.approx(490, abs=0.2)
    assert (status.clock, status.spool.dropped_blocks, len(status.links)) == ("settling", 0, 2)
    for stream in {block.stream for block in receiver.blocks}:
        messages = [message for message in receiver.messages if message.stream == stream]
        assert [message.sequence for message in messages] == list(range(len(messages)))
        assert isinstance(messages[-1], End)
    block = receiver.blocks[2]
    assert [channel.id for channel in block.channels] == ["s1", "s2", "a1", "a2"]
    assert block.values[:, 3].mean() == pytest.approx(9.80665, abs=0.001)
    assert abs(block.start_ns - time.time_ns()) < 300e9


def test_without_a_broker_it_spools_and_a_clean_stop_loses_nothing(tmp_path):
    config = write_config(tmp_path, f"mqtt://127.0.0.1:{free_port()}", spool="write_interval_s = 600")
    with running_gateway(config) as process:
        wait_until(lambda: "no connection" in config.with_suffix(".log").read_text())
        time.sleep(2)
        stopped_ns = time.time_ns()
        process.terminate()
        assert process.wait(60) == 0
    with Spool(tmp_path / "spool") as spool:
        *blocks, end = (decode(spool.payload("bench", entry)) for entry in spool.oldest("bench", 1000))
    assert {type(block) for block in blocks} == {Block}
    assert (type(end), end.sequence) == (End, len(blocks))
    assert end.start_ns > stopped_ns - 0.1e9


def test_check_shows_rate_noise_zero_and_loss_and_fails_on_a_silent_node(tmp_path):
    with Mosquitto() as broker:
        config = write_config(tmp_path, broker.url)
        config.write_text(config.read_text().replace("loss_pct = 2", ""))
        shown = edge("check", config, "--seconds", 3).stdout
        config.write_text(config.read_text().replace("node = 2\naxis", "node = 7\naxis"))
        faulty = edge("check", config, "--seconds", 2, status=1).stdout
    rate_hz, loss_pct, noise, zero = map(float, re.search(r" s2 (.*) microstrain", shown)[1].split())
    assert (rate_hz, loss_pct) == (pytest.approx(1.02 * 593.968, rel=0.005), 0)
    per_count = 1e6 / (128 * 2**23) / 2
    assert noise == pytest.approx(per_count * (177**2 + 512**2 / 2) ** 0.5, rel=0.1)
    assert zero == pytest.approx(per_count * 20_000, rel=0.01)
    assert "accepts the login" in shown
    assert "FAULT node 7 is silent" in faulty
    assert "Heard but not configured: node 2" in faulty
    assert not (tmp_path / "spool").exists()


def test_bad_input_exits_with_2(tmp_path):
    assert "absent.toml" in edge("run", tmp_path / "absent.toml", status=2).stderr
    assert re.search(r"gateway.toml: .*mqtt://", edge("run", write_config(tmp_path, "x"), status=2).stderr)


def test_the_gateway_imports_only_what_its_own_package_declares():
    script = (
        "import sys; before = set(sys.modules); import spanwise_edge.cli, spanwise_edge.check\n"
        "print(*{name.partition('.')[0] for name in set(sys.modules) - before} - sys.stdlib_module_names)"
    )
    imported = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    outside = {name for name in imported.stdout.split() if not name.startswith(("_", "cython"))}
    assert outside == {"cobs", "numpy", "paho", "serial", "spanwise_edge"}
    project = tomllib.loads((ROOT / "edge/pyproject.toml").read_text())["project"]
    assert {re.split("[<>=]", name)[0] for name in project["dependencies"]} == {
        "cobs",
        "numpy",
        "paho-mqtt",
        "pyserial",
    }
