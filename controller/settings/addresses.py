"""The network addresses that users write."""

from typing import NamedTuple
from urllib.parse import unquote, urlsplit

_PORTS = {"mqtt": 1883, "tcp": 1883, "mqtts": 8883, "ws": 80, "wss": 443}


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


class Broker(NamedTuple):
    address: Address
    uses_tls: bool = False
    username: str | None = None
    password: str | None = None
    websocket_path: str | None = None


def broker_address(url: str) -> Broker:
    # The URL is not repeated in messages, since it may hold a password.
    try:
        parts = urlsplit(url if "://" in url else f"mqtt://{url}")
        host, port = parts.hostname, parts.port
    except ValueError:
        raise ValueError("the URL has a bad host or port; write it as mqtt://HOST:PORT") from None
    is_websocket = parts.scheme in ("ws", "wss")
    if parts.scheme not in _PORTS or not host or (parts.path.strip("/") and not is_websocket):
        raise ValueError(
            "the URL must have the form mqtt://HOST:PORT or ws://HOST:PORT/PATH; mqtts:// or wss:// for TLS"
        )
    check_host(host)
    path = (parts.path or "/mqtt") + (parts.query and f"?{parts.query}") if is_websocket else None
    username, password = (text and unquote(text) for text in (parts.username, parts.password))
    address = Address(host, _PORTS[parts.scheme] if port is None else port)
    return Broker(address, parts.scheme in ("mqtts", "wss"), username, password, path)


def listen_address(text: str) -> Address:
    """Without a host it is loopback. Port 0 takes any free one."""
    host, _, port = text.rpartition(":")
    if not (port.isascii() and port.isdigit()) or int(port) > 65_535 or "/" in host:
        raise ValueError(f"listen is {text!r}, but must be HOST:PORT, such as 127.0.0.1:9750")
    return Address(check_host(host.strip("[]") or "127.0.0.1"), int(port))


def check_host(host: str) -> str:
    """The resolver would raise no OSError for these, but something that nobody expects."""
    try:
        is_usable = host.encode("idna") and host.isprintable() and " " not in host
    except UnicodeError:
        is_usable = False
    if not is_usable:
        raise ValueError(
            f"the host {host!r:.80} has a space, or a part between dots that is empty or too long"
        )
    return host
