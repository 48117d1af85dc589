"""No Docker engine is needed: the file is checked against the Compose specification and against the code."""

import json
import re
import subprocess
import sys

import pytest
import typer.main
import yaml

from spanwise.cli.main import build_app
from spanwise.ingest.settings import PREFIX, ServiceSettings
from spanwise.operations.settings import OperationsSettings
from spanwise_edge.broker import Broker
from support.programs import ROOT

FILE = ROOT / "docker-compose.yml"
SERVICES = yaml.safe_load(FILE.read_text())["services"]
DOCKERFILE = (ROOT / "Dockerfile").read_text()


def test_it_meets_the_compose_specification():
    command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec", FILE]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_no_password_has_a_default():
    uses = re.findall(r"\${(\w+_PASSWORD)(.*?)}", FILE.read_text())
    assert {name for name, _ in uses} == {"DATABASE_PASSWORD", "BROKER_PASSWORD", "DEMO_PASSWORD"}
    for name, otherwise in uses:
        assert otherwise == ":-" if name == "DEMO_PASSWORD" else otherwise.startswith(":?")
    for service in SERVICES.values():
        assert all(
            value.startswith("${") for name, value in service["environment"].items() if "PASSWORD" in name
        )


def test_only_the_tls_port_faces_the_network():
    ports = [
        re.sub(r"\${\w+:-(.*?)}", r"\1", port) for each in SERVICES.values() for port in each.get("ports", [])
    ]
    assert [port for port in ports if not port.startswith("127.0.0.1:")] == ["8883:8883"]


@pytest.mark.parametrize(("name", "login"), [("service", "_service"), ("demo", "demo")])
def test_the_command_takes_its_arguments_and_variables(name, login, monkeypatch):
    for variable, value in SERVICES[name]["environment"].items():
        monkeypatch.setenv(variable, re.sub(r"\${.*?}", "0123abcd", value))
    _, word, *arguments = SERVICES[name]["command"]
    given = typer.main.get_command(build_app()).commands[word].make_context(word, arguments).params
    assert Broker.from_url(given["broker"]) == Broker("broker", 1883, login, "0123abcd")
    assert given["database"] == "postgresql://spanwise@database/spanwise"


@pytest.mark.parametrize("settings", [ServiceSettings, OperationsSettings])
def test_every_setting_in_the_env_file_reaches_the_service(settings, monkeypatch):
    for name in (PREFIX + field.upper() for field in settings.model_fields):
        assert SERVICES["service"]["environment"][name] == f"${{{name}:-}}"
        monkeypatch.setenv(name, "")
    assert settings() == settings.model_construct()


def test_the_image_is_built_from_files_that_exist_and_are_not_ignored():
    copied = [
        name for line in re.findall(r"^COPY (?!--from)(.*) \S+$", DOCKERFILE, re.M) for name in line.split()
    ]
    allowed = [line[1:] for line in (ROOT / ".dockerignore").read_text().splitlines() if line.startswith("!")]
    assert sorted(copied) == sorted(allowed)
    assert all((ROOT / name).exists() for name in copied)
    assert json.loads(re.search(r"^CMD (.*)", DOCKERFILE, re.M)[1]) == SERVICES["service"]["command"]
