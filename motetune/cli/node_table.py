"""Nodes as a table, from the JSON of /api/nodes."""

from typing import Any

from rich import box
from rich.table import Table
from rich.text import Text

from controller.text import printable

Node = dict[str, Any]


def node_table(nodes: list[Node]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    table.add_column("node", overflow="fold")
    for heading in ("messages", "W (s)", "θ", "version", "cost", "unbatched", "saved"):
        table.add_column(heading, justify="right", no_wrap=True)
    table.add_column("state")
    for node in nodes:
        table.add_row(
            Text(printable(node["id"])),
            f"{node['arrivals']:,}",
            figure(node["w"]),
            str(node["theta"]),
            str(node["version"]),
            figure(node["cost"]),
            figure(node["cost_unbatched"]),
            _saving(node),
            _state(node),
        )
    return table


def figure(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"


def _saving(node: Node) -> str:
    cost, unbatched = node["cost"], node["cost_unbatched"]
    return f"{1 - cost / unbatched:z.0%}" if cost is not None and unbatched else "-"


def _state(node: Node) -> Text:
    if node["model_disagrees"]:
        return Text("model disagrees", "red")
    if node["limits_unmet"]:
        return Text("limits unmet", "red")
    if node["policy"] == "observe":
        return Text("observing")
    if node["applied_version"] < node["version"]:
        return Text("push pending", "yellow")
    return Text("settled", "green") if node["settled"] else Text("learning", "cyan")


def site_text(site: dict[str, Any]) -> list[Table | str]:
    nodes = node_table(site["nodes"]) if site["nodes"] else "The daemon runs, but no node has reported yet."
    return [nodes, text] if (text := refusals(site)) else [nodes]


def refusals(site: dict[str, Any]) -> str | None:
    counts = [f"{count:,} {reason}" for reason, count in site["refused"].items() if count]
    return f"Reports not used: {', '.join(counts)}." if counts else None
