"""The site's snapshot in Prometheus's text format. docs/api.md lists the metrics."""

from collections.abc import Iterator

from prometheus_client import Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from controller.engine.snapshot import Json

# The key in a node's JSON, the metric's name after motetune_node_, and its help.
_NODE_GAUGES = (
    ("w", "w_seconds", "Batching time that the daemon wants"),
    ("theta", "theta", "Buffer threshold that the daemon wants, in messages"),
    ("applied_w", "applied_w_seconds", "Batching time that the node holds"),
    ("applied_theta", "applied_theta", "Buffer threshold that the node holds, in messages"),
    ("version", "version", "Version of the wanted values"),
    ("applied_version", "applied_version", "Version that the node has acknowledged"),
    ("cost", "cost", "Recent cost per offered message"),
    ("cost_unbatched", "unbatched_cost", "What the cost would be with no batching"),
    ("cost_best", "best_cost", "Cost of the best shadow"),
    ("gradient_w", "gradient_w", "Slope of the cost in W, per second"),
    ("gradient_theta", "gradient_theta", "Slope of the cost in theta, per message"),
    ("delay", "delay_seconds", "Recent time in the buffer per offered message"),
    ("radio_time", "radio_time_seconds", "Recent time calling per offered message"),
    ("prr", "reception_ratio", "Share of recent attempts that got through"),
    ("beta", "link_beta", "Burstiness of the link"),
    ("settled", "settled", "1 if the values have stopped moving"),
    ("model_disagrees", "model_disagrees", "1 if the node's cost is not what its shadow predicts"),
)
_NODE_COUNTERS = (
    ("arrivals", "arrivals", "Messages offered"),
    ("reports_missing", "reports_missing", "Reports that never came"),
    ("changes", "changes", "Times that the wanted values changed"),
)


def render(site: Json, health: Json) -> bytes:
    return generate_latest(_Snapshot(site, health))


class _Snapshot(Collector):
    def __init__(self, site: Json, health: Json) -> None:
        self._site = site
        self._health = health

    def collect(self) -> Iterator[Metric]:
        yield from self._site_metrics()
        for kind, table in ((GaugeMetricFamily, _NODE_GAUGES), (CounterMetricFamily, _NODE_COUNTERS)):
            for key, name, text in table:
                family = kind(f"motetune_node_{name}", text, labels=["node"])
                for node in self._site["nodes"]:
                    if node[key] is not None:
                        family.add_metric([node["id"]], node[key])
                yield family

    def _site_metrics(self) -> Iterator[Metric]:
        site = self._site
        yield GaugeMetricFamily("motetune_nodes", "Nodes known", len(site["nodes"]))
        yield CounterMetricFamily(
            "motetune_reports", "Reports taken, of nodes and receivers", site["reports"]
        )
        yield CounterMetricFamily("motetune_pushes", "Pushes sent, with repeats", site["pushes"])
        refused = CounterMetricFamily("motetune_reports_refused", "Reports not used", labels=["reason"])
        for reason, count in site["refused"].items():
            refused.add_metric([reason], count)
        yield refused
        links = GaugeMetricFamily(
            "motetune_link_connected", "1 if the broker or port is open", labels=["link"]
        )
        for name, connected in self._health["links"].items():
            links.add_metric([name], connected)
        yield links
