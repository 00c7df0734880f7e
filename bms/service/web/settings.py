"""The config's `[web]` table. By default nothing beyond this machine can reach the page."""

import re
from ipaddress import ip_address
from typing import Annotated

from pydantic import AfterValidator, Field

from bms.schema import Schema


def _check_address(host: str) -> str:
    # A name would need DNS, which may hang, or change its answer while the service runs.
    try:
        return "127.0.0.1" if host == "localhost" else str(ip_address(host))
    except ValueError:
        raise ValueError('give an IP address of this machine, or "0.0.0.0" for all of them') from None


def _check_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9_.-]{1,253}", name):
        raise ValueError('give a bare name such as "bms.lan", with no scheme, port or wildcard')
    return name.lower().removesuffix(".")


class WebSettings(Schema):
    enabled: bool = Field(True, description="serve the live page, /healthz and /metrics")
    host: Annotated[str, AfterValidator(_check_address)] = Field(
        "127.0.0.1", description='"0.0.0.0" shows it to your network, with no login'
    )
    port: int = Field(8080, ge=0, le=65_535, strict=True, description="0 for any")
    allowed_hosts: tuple[Annotated[str, AfterValidator(_check_name)], ...] = Field(
        (), max_length=256, description="other names that it is reached by"
    )
