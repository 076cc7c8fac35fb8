"""The [mqtt] table of the settings, and the secrets that it points to."""

import os
import ssl
from pathlib import Path
from typing import NamedTuple

from msgspec import Struct

from controller.errors import InputError, cause_of
from controller.settings.addresses import Address, broker_address
from controller.text import decode_text

PASSWORD_VARIABLE = "MOTETUNE_MQTT_PASSWORD"


class Login(NamedTuple):
    address: Address
    username: str | None
    password: str | None
    tls: ssl.SSLContext | None

    def __repr__(self) -> str:
        return f"{'mqtts' if self.tls else 'mqtt'}://{self.address}"


class MqttSettings(Struct, frozen=True):
    url: str = "mqtt://127.0.0.1:1883"
    username: str | None = None
    password_file: str | None = None
    password_env: str | None = None
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None

    def __post_init__(self) -> None:
        if not broker_address(self.url).uses_tls and (self.ca_file or self.cert_file or self.key_file):
            raise ValueError("ca_file, cert_file and key_file need a url that starts with mqtts://")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        if self.password_file and self.password_env:
            raise ValueError("give either password_file or password_env")

    def login(self, folder: Path) -> Login:
        """Files are relative to `folder`."""
        broker = broker_address(self.url)
        username = self.username or broker.username
        if (self.password_file or self.password_env) and not username:
            raise InputError("mqtt: a password needs a username")
        password = (
            self._password(folder) or broker.password or (username and os.environ.get(PASSWORD_VARIABLE))
        )
        return Login(broker.address, username, password, self._tls(folder) if broker.uses_tls else None)

    def _password(self, folder: Path) -> str | None:
        if self.password_env and self.password_env not in os.environ:
            raise InputError("mqtt.password_env names a variable that is not set")
        if not self.password_file:
            return os.environ.get(self.password_env or "")
        try:
            return decode_text((folder / self.password_file).read_bytes()).rstrip("\r\n")
        except (OSError, UnicodeError) as error:
            cause = cause_of(error) if isinstance(error, OSError) else "it is not UTF-8"
            raise InputError(
                f"mqtt.password_file: cannot read {folder / self.password_file}: {cause}"
            ) from None

    def _tls(self, folder: Path) -> ssl.SSLContext:
        key = "ca_file"
        try:
            context = ssl.create_default_context(cafile=folder / self.ca_file if self.ca_file else None)
            if self.cert_file:
                key = "cert_file and key_file"
                # With no password given, an encrypted key would wait for one on the terminal.
                context.load_cert_chain(
                    folder / self.cert_file, folder / (self.key_file or self.cert_file), ""
                )
        except OSError as error:
            cause = (
                "not unencrypted PEM, or not a pair" if isinstance(error, ssl.SSLError) else cause_of(error)
            )
            raise InputError(f"mqtt: cannot use {key}: {cause}") from None
        return context
