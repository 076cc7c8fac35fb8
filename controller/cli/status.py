"""`motetune status`"""

import http.client
import json
import urllib.request
from pathlib import Path
from typing import Any

from controller.cli.node_table import node_table, refusals
from controller.cli.output import print_json, results
from controller.errors import UserError, cause_of
from controller.settings.addresses import Address, listen_address
from controller.settings.site import load_settings

_PATIENCE_SECONDS = 30
_ANY_INTERFACE = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def show_status(config: Path | None, url: str | None, as_json: bool) -> None:
    if url is None:
        host, port = listen_address(load_settings(config).http.listen)
        url = str(Address(_ANY_INTERFACE.get(host, host), port))
    site = _fetch(url.rstrip("/") if "://" in url else f"http://{url.rstrip('/')}")
    if as_json:
        print_json(site)
        return
    console = results()
    console.print(
        node_table(site["nodes"]) if site["nodes"] else "The daemon runs, but no node has reported yet."
    )
    if text := refusals(site):
        console.print(text)


def _fetch(base: str) -> dict[str, Any]:
    # A proxy named in the environment would not find a daemon on loopback.
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(f"{base}/api/nodes", timeout=_PATIENCE_SECONDS) as response:
            site = json.load(response)
    except (urllib.request.HTTPError, http.client.HTTPException, ValueError):
        site = None
    except OSError as error:
        reason = getattr(error, "reason", error)
        raise UserError(
            f"no daemon answers at {base}: {cause_of(reason) if isinstance(reason, OSError) else reason}. "
            "Start one with `motetune run`, or say where it is with --config or --url."
        ) from None
    if not isinstance(site, dict) or not {"nodes", "refused"} <= site.keys():
        raise UserError(f"{base} is not the HTTP address of a motetune daemon")
    return site
