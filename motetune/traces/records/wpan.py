"""The MAC header of an IEEE 802.15.4 frame, under the wrappings that sniffers give it."""

import binascii
import struct
from typing import NamedTuple

import dpkt

_ETHERNET, _COOKED, _WITH_FCS, _WITH_PHY, _WITHOUT_FCS, _TAP = 1, 113, 195, 215, 230, 283
_ZEP_PORT = 17754
_DATA, _COMMAND = 1, 3
_ADDRESS_BYTES = (0, 0, 2, 8)
_REVERSED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
_OTHER = "a packet was of another protocol"
_DAMAGED = "a frame was damaged"


class Frame(NamedTuple):
    source: str
    destination: str
    number: str
    """Empty if the frame leaves it out."""
    is_command: bool


class Checks:
    """Many sniffers put signal strength where the checksum was, so it counts only while most are right."""

    def __init__(self) -> None:
        self._lead = 0

    def is_damaged(self, frame: bytes) -> bool:
        # The checksum is CRC-16/XMODEM with the bits of each byte reversed.
        is_right = binascii.crc_hqx(frame.translate(_REVERSED), 0) == 0
        self._lead += 1 if is_right else -1
        return not is_right and self._lead >= 0


def read_frame(link_type: int, packet: bytes, checks: Checks) -> Frame | str:
    """Or why it is left out."""
    try:
        frame, has_checksum = _unwrapped(link_type, packet)
        if frame is None:
            return _OTHER
        return _DAMAGED if has_checksum and checks.is_damaged(frame) else _header(frame)
    except (IndexError, struct.error, dpkt.Error):
        return _DAMAGED


def _unwrapped(link_type: int, packet: bytes) -> tuple[bytes | None, bool]:
    """The frame, and whether it may end in a checksum."""
    if link_type in (_WITH_FCS, _WITHOUT_FCS):
        return packet, link_type == _WITH_FCS
    if link_type == _WITH_PHY:
        return packet[6:], True
    if link_type == _TAP:
        return packet[struct.unpack_from("<H", packet, 2)[0] :], True
    if link_type == _COOKED and packet[14:16] == b"\x00\xf6":
        return packet[16:], True
    if link_type == _ETHERNET:
        udp = getattr(dpkt.ethernet.Ethernet(packet).data, "data", None)
        if isinstance(udp, dpkt.udp.UDP) and _ZEP_PORT in (udp.sport, udp.dport) and udp.data[:2] == b"EX":
            return udp.data[16 if udp.data[2] == 1 else 32 :], True
    return None, False


def _header(frame: bytes) -> Frame | str:
    (control,) = struct.unpack_from("<H", frame)
    if control & 7 not in (_DATA, _COMMAND):
        return "a frame was an acknowledgement or a beacon"
    is_2015, is_compressed = control >> 12 & 3 == 2, bool(control & 0x40)
    to_size, from_size = _ADDRESS_BYTES[control >> 10 & 3], _ADDRESS_BYTES[control >> 14]
    if not from_size:
        return "a frame had no source"
    has_number = not (is_2015 and control & 0x100)
    to_pan, from_pan = bool(to_size), not is_compressed
    if is_2015 and to_size == from_size == 8:
        to_pan, from_pan = not is_compressed, False
    to_start = 2 + has_number + 2 * to_pan
    from_start = to_start + to_size + 2 * from_pan
    if len(frame) < from_start + from_size:
        return _DAMAGED
    source, destination = frame[from_start : from_start + from_size], frame[to_start : to_start + to_size]
    return Frame(_shown(source), _shown(destination), str(frame[2]) * has_number, control & 7 == _COMMAND)


def _shown(address: bytes) -> str:
    return f"0x{address[::-1].hex()}" if len(address) == 2 else address[::-1].hex(":")
