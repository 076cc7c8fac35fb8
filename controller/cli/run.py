"""`motetune run`"""

import asyncio
import logging
from pathlib import Path

from controller.cli.output import start_logging
from controller.daemon.signals import stop_on_signals
from controller.site_settings import SiteSettings, load_settings


def run_daemon(config: Path | None, embed_broker: bool, verbose: bool) -> None:
    settings = load_settings(config)
    start_logging(logging.DEBUG if verbose else logging.INFO, stamped=True)
    asyncio.run(_run(settings, embed_broker))


async def _run(settings: SiteSettings, embed_broker: bool) -> None:
    stop = stop_on_signals()
    # Imported only now, so that a mistake in the settings, or a signal, need not wait for numba.
    from controller.daemon.service import running_daemon

    async with running_daemon(settings, embed_broker):
        await stop.wait()
    logging.getLogger("motetune").info("stopped")
