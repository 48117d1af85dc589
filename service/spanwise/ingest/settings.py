"""The service's settings that come from the environment."""

from typing import Literal, TypeVar

from pydantic import Field, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from spanwise.dynamics.monitor import WINDOW_S
from spanwise.errors import InputError

PREFIX = "SPANWISE_"


class Environment(BaseSettings):
    """Base of settings whose field `some_name` is the variable SPANWISE_SOME_NAME."""

    model_config = SettingsConfigDict(
        env_prefix=PREFIX, env_ignore_empty=True, frozen=True, allow_inf_nan=False
    )


class ServiceSettings(Environment):
    hole_timeout_s: float = Field(default=30.0, gt=0)
    silence_s: float = Field(default=30.0, gt=0)
    structure_window_s: float = Field(default=WINDOW_S, ge=20, le=86_400)
    self_calibration_events: int = Field(default=300, ge=1)
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["json", "text"] | None = None

    @field_validator("log_level", "log_format", mode="before")
    @classmethod
    def _any_case(cls, value: object) -> object:
        return value.lower() if isinstance(value, str) else value


Kind = TypeVar("Kind", bound=Environment)


def from_environment(kind: type[Kind]) -> Kind:
    try:
        return kind()
    except ValidationError as error:
        problem = error.errors()[0]
        name = PREFIX + str(problem["loc"][0]).upper()
        raise InputError(f"{name}={problem['input']!r}: {problem['msg']}; correct it or unset it") from None
