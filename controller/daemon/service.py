"""Starts, reconfigures and stops the daemon's parts."""

import asyncio
import contextlib
import dataclasses
import gc
import threading
from collections.abc import AsyncIterator, Coroutine
from pathlib import Path
from typing import Any

from controller.daemon.broker import embedded_broker
from controller.daemon.http import serve_http
from controller.daemon.hub import Hub
from controller.daemon.link import Link
from controller.daemon.logs import log
from controller.daemon.mqtt import MqttLink
from controller.daemon.recorder import Recorder
from controller.daemon.serial_link import SerialLink
from controller.daemon.state_file import state_path
from controller.daemon.store import Store
from controller.daemon.tasks import end_tasks
from controller.daemon.views import Views
from controller.engine.intake import MQTT
from controller.engine.warm_up import warm_up
from controller.errors import UserError
from controller.settings.addresses import Address, listen_address
from controller.settings.broker import Login, MqttSettings
from controller.settings.site import SiteSettings

# Loading from the cache takes less than this; compiling takes more.
_QUICK_START_SECONDS = 3.0
_NEED_A_RESTART = {"site": "named_site", "state_dir": "state_dir", "http": "http"}


class Daemon:
    def __init__(self, hub: Hub, views: Views, http: Address, embedded: Address | None) -> None:
        self.hub, self.views, self.http, self.embedded = hub, views, http, embedded
        self._failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._links: dict[str, tuple[object, asyncio.Task[None]]] = {}

    async def until_failure(self) -> None:
        """Raises what made a part give up."""
        await asyncio.shield(self._failure)

    async def reload(self, settings: SiteSettings) -> None:
        """On a UserError, nothing has changed."""
        old = self.hub.settings
        if fixed := [key for key in _NEED_A_RESTART if getattr(old, key) != getattr(settings, key)]:
            log.warning("%s will change only at the next start", " and ".join(fixed))
        settings = dataclasses.replace(
            settings, **{key: getattr(old, key) for key in _NEED_A_RESTART.values()}
        )
        links = self.links_for(settings)
        self.hub.change_settings(settings)
        await self.connect(links)

    def links_for(self, settings: SiteSettings) -> dict[str, tuple[object, Link]]:
        """Each with what it is made from, to tell whether it has changed."""
        links: dict[str, tuple[object, Link]] = {
            port.name: (port, SerialLink(port, self.hub)) for port in settings.serial
        }
        if self.embedded:
            links[MQTT] = None, MqttLink(Login(self.embedded, None, None, None), self.hub)
        elif settings.mqtt:
            login = settings.mqtt.login(settings.folder)
            # Certificates may have been renewed under the same names.
            links[MQTT] = (settings.mqtt, login.password, login.tls), MqttLink(login, self.hub)
        return links

    async def connect(self, links: dict[str, tuple[object, Link]]) -> None:
        stale = [
            name for name, (source, _) in self._links.items() if name not in links or links[name][0] != source
        ]
        await end_tasks([self._links.pop(name)[1] for name in stale])
        self.hub.links = {
            name: self.hub.links[name] if name in self._links else link for name, (_, link) in links.items()
        }
        for name in links.keys() - self._links.keys():
            self._links[name] = links[name][0], self.start(links[name][1].run())

    def start(self, job: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        def note_failure(task: asyncio.Task[None]) -> None:
            if not task.cancelled() and (error := task.exception()) and not self._failure.done():
                self._failure.set_exception(error)

        task = asyncio.create_task(job)
        task.add_done_callback(note_failure)
        return task


@contextlib.asynccontextmanager
async def running_daemon(
    settings: SiteSettings, embed_broker: bool, record: Path | None = None
) -> AsyncIterator[Daemon]:
    async with contextlib.AsyncExitStack() as parts:
        store = parts.enter_context(contextlib.closing(Store(state_path(settings.state_dir, settings.site))))
        recorder = Recorder(record, settings) if record else None
        hub = Hub(settings, store, recorder)
        parts.callback(hub.keeper.close)
        views = Views(hub)
        http = parts.enter_context(serve_http(listen_address(settings.http.listen), views))
        log.info("serving http://%s/ with /api/nodes, /metrics and /healthz", http)
        daemon = Daemon(hub, views, http, await _embed(parts, settings) if embed_broker else None)
        await daemon.connect(daemon.links_for(settings))
        jobs = [
            _get_ready(hub),
            hub.work(),
            hub.keep_house(),
            hub.keeper.run(),
            *([recorder.run()] if recorder else []),
        ]
        tasks = list(map(daemon.start, jobs))
        try:
            yield daemon
        finally:
            # A push made from here on is stored, and goes out at the next start.
            await daemon.connect({})
            await end_tasks(tasks)
            saved = await hub.finish()
            if recorder:
                await recorder.flush()
        if not saved:
            raise UserError(f"what was learned since the last save is lost: {hub.keeper.fault}")


async def _embed(parts: contextlib.AsyncExitStack, settings: SiteSettings) -> Address:
    login = (settings.mqtt or MqttSettings()).login(settings.folder)
    if login.tls:
        raise UserError("the embedded broker does not speak TLS")
    address = await parts.enter_async_context(embedded_broker(login.address))
    log.info("the embedded broker listens on %s", address)
    return address


async def _get_ready(hub: Hub) -> None:
    # Not the loop's executor, which would hold up a stop until the compiler is done.
    compiler = threading.Thread(target=warm_up, name="compiler", daemon=True)
    compiler.start()
    notice = "compiling the estimators; this takes about 20 seconds, the first time only"
    reminder = asyncio.get_running_loop().call_later(_QUICK_START_SECONDS, log.warning, notice)
    while compiler.is_alive():  # noqa: ASYNC110
        await asyncio.sleep(0.02)
    reminder.cancel()
    # The compiler leaves a great many objects, which each full collection would stop to look at.
    gc.freeze()
    hub.ready.set()
