"""What must outlast any crash: a node's values and version, and how to reach it."""

from msgspec import Struct, field

from controller.engine.encodings import Form
from firmware_sim.wire import Params


class Route(Struct, frozen=True):
    transport: str = field(name="link")
    form: Form


class NodeRecord(Struct, frozen=True):
    node: str
    route: Route
    wanted: Params
    held: Params
    is_ours: bool
    """Whether the daemon chose the wanted values, rather than found them on the node."""
    reason: str | None
    own: Params | None = None
    """What the node holds when left alone. Older state and logs lack it."""
