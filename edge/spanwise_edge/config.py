"""A gateway's configuration file, as docs/gateway.md describes it."""

import re
import socket
import tomllib
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Literal

from spanwise_edge.block import MAX_CHANNELS
from spanwise_edge.broker import Broker
from spanwise_edge.channels import Accelerometer, Gauge, NodeNumber, Source, Thermometer
from spanwise_edge.documents import Between, build
from spanwise_edge.errors import SettingError
from spanwise_edge.links.simulated import SimulatedNode
from spanwise_edge.spool import DEFAULT_LIMIT_BYTES
from spanwise_edge.topics import NAME_RULE, is_name


@dataclass(frozen=True)
class BrokerSettings:
    url: str
    username: str | None = None
    password_file: str | None = None
    ca_file: str | None = None


@dataclass(frozen=True)
class SpoolSettings:
    folder: str = "spool"
    limit_mb: Annotated[float, Between(0.1, 1e7)] = DEFAULT_LIMIT_BYTES / 1e6
    write_interval_s: Annotated[float, Between(0, 600)] = 2.0


@dataclass(frozen=True)
class SerialSettings:
    port: str
    baud: Literal[250_000, 500_000] = 500_000


@dataclass(frozen=True)
class RadioSettings:
    channel: Annotated[int, Between(0, 125)] = 76
    rate_kbps: Literal[250, 1000, 2000] = 1000
    ce_pin: Annotated[int, Between(0, 1000)] = 22
    csn: Annotated[int, Between(0, 99)] = 0


@dataclass(frozen=True)
class SpiSettings:
    node: NodeNumber
    bus: Annotated[int, Between(0, 9)] = 0
    device: Annotated[int, Between(0, 9)] = 0
    rate_hz: Literal[125, 250, 500, 1000] = 500
    range_g: Literal[2, 4, 8] = 2


@dataclass(frozen=True)
class Config:
    site: str
    sample_rate_hz: Annotated[float, Between(10, 2000)]
    broker: BrokerSettings
    name: str = re.sub(r"[^A-Za-z0-9_.-]", "-", socket.gethostname()).lstrip("_.-")[:64] or "gateway"
    trust_clock: bool = False
    status_interval_s: Annotated[float, Between(0.1, 30)] = 10.0
    spool: SpoolSettings = SpoolSettings()
    serial: tuple[SerialSettings, ...] = ()
    radio: RadioSettings | None = None
    spi: tuple[SpiSettings, ...] = ()
    simulated: tuple[SimulatedNode, ...] = ()
    gauges: tuple[Gauge, ...] = ()
    accelerometers: tuple[Accelerometer, ...] = ()
    thermometers: tuple[Thermometer, ...] = ()

    def __post_init__(self) -> None:
        for key, text in (("site", self.site), ("name", self.name)):
            if not is_name(text):
                raise SettingError(f"{key} is {text!r}; it must be {NAME_RULE}")
        if not 0 < len(self.channels) <= MAX_CHANNELS:
            raise SettingError(f"list 1 to {MAX_CHANNELS} channels, under [[gauges]] or [[accelerometers]]")
        _refuse_repeats(f"channel id {channel.id.strip().casefold()!r}" for channel in self.channels)
        _refuse_repeats(f"sensor {gauge.sensor} of node {gauge.node}" for gauge in self.gauges)
        _refuse_repeats(f"axis {one.axis} of node {one.node}" for one in self.accelerometers)
        _refuse_repeats(f"serial port {link.port!r}" for link in self.serial)
        _refuse_repeats(f"SPI device {link.bus}.{link.device}" for link in self.spi)
        numbers = [link.node for link in self.spi] + [link.node for link in self.simulated]
        _refuse_repeats(f"node number {number}" for number in numbers)

    @property
    def channels(self) -> tuple[Source, ...]:
        """In the order of a block's columns."""
        return (*self.gauges, *self.accelerometers, *self.thermometers)


def load_config(path: Path) -> Config:
    """Read and check the file. Paths in it are relative to its folder."""
    try:
        config = build(Config, tomllib.loads(path.read_text(encoding="utf-8-sig")), strict=True)
    except OSError as error:
        raise SettingError(f"{path}: {error.strerror}; give the gateway's configuration file") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise SettingError(f"{path}: {error}; it must be TOML, saved as UTF-8") from None
    except SettingError as error:
        raise SettingError(f"{path}: {error}") from None
    folder, broker = path.absolute().parent, config.broker
    return replace(
        config,
        spool=replace(config.spool, folder=str(folder / config.spool.folder)),
        broker=replace(
            broker,
            password_file=broker.password_file and str(folder / broker.password_file),
            ca_file=broker.ca_file and str(folder / broker.ca_file),
        ),
    )


def find_broker(settings: BrokerSettings) -> Broker:
    """The URL's broker, with the login and the authority that the other keys give."""
    broker = Broker.from_url(settings.url)
    password = broker.password
    if settings.password_file:
        try:
            password = Path(settings.password_file).read_text(encoding="utf-8").rstrip("\r\n")
        except (OSError, UnicodeDecodeError) as error:
            remedy = "put the password in a file that the gateway's user can read"
            raise SettingError(f"password_file cannot be read ({error}); {remedy}") from None
    ca_file = Path(settings.ca_file) if settings.ca_file else broker.ca_file
    return replace(broker, username=settings.username or broker.username, password=password, ca_file=ca_file)


def _refuse_repeats(names: Iterable[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise SettingError(f"{name} is used {count} times; give each its own")
