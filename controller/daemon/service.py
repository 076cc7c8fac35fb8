"""Starts and stops the daemon's parts."""

import asyncio
import contextlib
import threading
from collections.abc import AsyncIterator, Coroutine
from typing import Any, NamedTuple

from controller.addresses import Address, broker_address, listen_address
from controller.daemon.broker import embedded_broker
from controller.daemon.http import serve_http
from controller.daemon.hub import Hub
from controller.daemon.logs import log
from controller.daemon.mqtt import MqttLink
from controller.daemon.serial_link import SerialLink
from controller.engine.warm_up import warm_up
from controller.site_settings import MqttSettings, SiteSettings

# Loading from the cache takes less than this; compiling takes more.
_QUICK_START_SECONDS = 2.5


class Daemon(NamedTuple):
    hub: Hub
    http: Address
    broker: Address | None


@contextlib.asynccontextmanager
async def running_daemon(settings: SiteSettings, embed_broker: bool) -> AsyncIterator[Daemon]:
    hub = Hub(settings)
    broker = broker_address((settings.mqtt or MqttSettings()).url)
    async with contextlib.AsyncExitStack() as parts:
        http = parts.enter_context(serve_http(listen_address(settings.http.listen), hub))
        log.info("serving http://%s/api/nodes, /metrics and /healthz", http)
        if embed_broker:
            broker = broker._replace(address=await parts.enter_async_context(embedded_broker(broker.address)))
            log.info("the embedded broker listens on %s", broker.address)
        if uses_mqtt := bool(settings.mqtt or embed_broker):
            hub.links.append(MqttLink(broker, settings.site, hub))
        hub.links += [SerialLink(port, hub) for port in settings.serial]
        async with _in_background([_get_ready(hub), *(link.run() for link in hub.links)]):
            yield Daemon(hub, http, broker.address if uses_mqtt else None)


@contextlib.asynccontextmanager
async def _in_background(jobs: list[Coroutine[Any, Any, None]]) -> AsyncIterator[None]:
    async with asyncio.TaskGroup() as group:
        tasks = [group.create_task(job) for job in jobs]
        yield
        for task in tasks:
            task.cancel()


async def _get_ready(hub: Hub) -> None:
    # Not the loop's executor, which would hold up a stop until the compiler is done.
    compiler = threading.Thread(target=warm_up, name="compiler", daemon=True)
    compiler.start()
    notice = "compiling the estimators; this takes about 15 seconds, the first time only"
    reminder = asyncio.get_running_loop().call_later(_QUICK_START_SECONDS, log.warning, notice)
    while compiler.is_alive():  # noqa: ASYNC110
        await asyncio.sleep(0.02)
    reminder.cancel()
    hub.ready.set()
