"""The rules of an emulated node that has a radio."""

from controller.errors import InputError
from controller.settings.node import NodeSettings
from firmware_sim.node import Rules
from firmware_sim.radio import Radio

# Within the tail a call waits for nothing. If attempts took no time either, a dead link would stop the clock.
_LEAST_AIRTIME_WITH_A_TAIL = 0.001


def rules_with(radio: Radio, firmware: NodeSettings) -> Rules:
    """Unless `airtime` is set, an attempt lasts as long as it keeps the radio on."""
    if "airtime" not in firmware.given:
        least = _LEAST_AIRTIME_WITH_A_TAIL if radio.tail else 0.0
        return firmware.rules._replace(airtime=max(radio.attempt, least))
    if radio.tail and not firmware.airtime:
        raise InputError("a radio with a tail needs an airtime above 0")
    return firmware.rules
