"""Opens a port of any kind, and puts its faults in plain words."""

import errno
from typing import Protocol

from controller.daemon.transports.ports.command import Command
from controller.daemon.transports.ports.rfc2217 import Rfc2217
from controller.daemon.transports.ports.streams import Device, Socket
from controller.errors import cause_of
from controller.settings.port import PortSettings

_BUSY = (
    "Another program has it open. Close that (a terminal, a flasher, ModemManager); `fuser -v {}` names it."
)
_CURES = {
    errno.EBUSY: _BUSY,
    errno.EAGAIN: _BUSY,
    errno.EACCES: "Add this user to the group that owns it (`ls -lL {}`), usually with "
    "`sudo usermod -aG dialout $USER`, and log in again.",
    errno.EPERM: "If this is a service, let its unit use the device with DeviceAllow.",
    errno.ENOENT: "Plug it in, or correct the path; `ls /dev/serial/by-id` lists the devices.",
}


class Port(Protocol):
    """One thread may read while another writes."""

    def read(self) -> bytes:
        """What has come, or nothing after a short wait."""

    def write(self, data: bytes) -> None:
        """What does not fit is dropped: a push that gets no acknowledgement is repeated."""

    def close(self) -> None: ...


def open_port(settings: PortSettings) -> Port:
    try:
        if settings.url is None:
            return Command(settings.arguments)
        if settings.is_device:
            return Device(settings)
        return Rfc2217(settings) if settings.url.lower().startswith("rfc2217") else Socket(settings)
    except OSError:
        raise
    except Exception as error:  # pyserial lets ValueError and termios.error through
        raise OSError(str(error)) from None


def explain(fault: OSError, settings: PortSettings) -> str:
    cause = fault.__context__ if isinstance(fault.__context__, OSError) and not fault.errno else fault
    cure = _CURES.get(cause.errno or 0, "") if settings.is_device else ""
    what = "it is busy" if cure == _BUSY else cause_of(cause).rstrip(".")
    return f"{what}. {cure.format(settings.url)}".strip()
