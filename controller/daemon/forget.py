"""Removes nodes from the state and their pushes from the broker, whether a daemon runs or not."""

import asyncio
import contextlib
from pathlib import Path

import aiomqtt

from controller.daemon.storage import forget_requests
from controller.daemon.storage.state_file import explaining, state_path
from controller.daemon.storage.store import Changes, StateInUseError, Store, stored_records
from controller.daemon.transports import mqtt_client
from controller.engine.intake import MQTT, check_id
from controller.engine.node_record import NodeRecord
from controller.errors import InputError
from controller.settings.site import SiteSettings, load_settings
from controller.settings.toml_file import nearest
from firmware_sim import topics
from firmware_sim.wire import WireError

# A broker sends retained messages straight after its answer to the subscription.
_RETAINED_SECONDS = 0.5


def forget_nodes(config: Path | None, nodes: list[str]) -> list[str]:
    """Gives a sentence on each. An unknown node is an error, and then nothing is changed."""
    settings = load_settings(config)
    path = state_path(settings.state_dir, settings.site)
    records = stored_records(path)
    for node in nodes:
        try:
            check_id(node)
        except WireError as error:
            raise InputError(f"{node!r} is no node's id: {error}") from None
    strangers = {node for node in nodes if node not in records}
    if strangers and settings.mqtt:
        # One that was forgotten for its silence may still have a push on the broker.
        with contextlib.suppress(aiomqtt.MqttError):
            strangers -= asyncio.run(_retained(settings, strangers))
    if strangers:
        node = min(strangers)
        hint = f"The nearest is {nearest(node, records)}." if records else "It holds none; is --config right?"
        raise InputError(f"there is no node {node!r} in {path}. {hint}")
    _remove_state(path, [node for node in nodes if node in records])
    on_broker = [node for node in nodes if node not in records or records[node].route.transport == MQTT]
    if on_broker and settings.mqtt:
        asyncio.run(_clear_retained(settings, on_broker))
    return [f"Forgot {node}.{_caveat(records.get(node))}" for node in dict.fromkeys(nodes)]


def _remove_state(path: Path, nodes: list[str]) -> None:
    if not nodes:
        return
    try:
        with contextlib.closing(Store(path)) as store:
            store.write(Changes(forgotten=set(nodes)))
    except StateInUseError:
        with explaining(path):
            forget_requests.ask(forget_requests.requests_folder(path), nodes)


async def _retained(settings: SiteSettings, nodes: set[str]) -> set[str]:
    assert settings.mqtt
    owners = {str(topics.Topic(settings.site, node, topics.PARAMS)): node for node in nodes}
    found: list[aiomqtt.Message] = []
    async with mqtt_client.connection(settings.mqtt.login(settings.folder), found.append) as client:
        await client.subscribe([(topic, 0) for topic in owners])
        await asyncio.sleep(_RETAINED_SECONDS)
    return {owners[message.topic.value] for message in found if message.payload}


async def _clear_retained(settings: SiteSettings, nodes: list[str]) -> None:
    assert settings.mqtt
    login = settings.mqtt.login(settings.folder)
    try:
        async with mqtt_client.connection(login, lambda _: None) as client:
            for node in nodes:
                await client.publish(str(topics.Topic(settings.site, node, topics.PARAMS)), b"", 1, True)
    except aiomqtt.MqttError as fault:
        raise InputError(
            "the state is removed, but not the retained message; run this again once the broker answers. "
            f"Cannot connect to {login!r}: {mqtt_client.explain(fault, login)}"
        ) from None


def _caveat(record: NodeRecord | None) -> str:
    if not (record and record.is_ours and record.own):
        return ""
    wanted, own = record.wanted, record.own
    if wanted.values == own.values:
        return ""
    return f" Until it restarts it keeps {wanted.values}; its own values were {own.values}."
