"""What the user can say about a node. docs/settings.md explains each key."""

from typing import Annotated, Any, Literal

from msgspec import Meta, Struct, structs

from firmware_sim.node import Rules
from firmware_sim.radio import NAMED_RADIOS, Radio, RadioName
from firmware_sim.wire import MAX_THETA, MAX_W

# With these, each shadow keeps a list of its messages, so its size must stay modest.
MAX_TRACKED_THETA = 4096

_Amount = Annotated[float, Meta(ge=0, le=1e12)]
_Positive = Annotated[float, Meta(gt=0, le=1e12)]
_Seconds = Annotated[float, Meta(ge=0, le=MAX_W)]
_Share = Annotated[float, Meta(ge=0, le=1)]
_Theta = Annotated[int, Meta(ge=1, le=MAX_THETA)]


class Pin(Struct, frozen=True):
    w: _Seconds | None = None
    theta: _Theta | None = None


class RadioTable(Struct, frozen=True):
    calling: _Share = 1.0
    visit: _Seconds = 0.0
    active: _Share = 0.0
    attempt: _Seconds = 0.0
    tail: _Seconds = 0.0
    idle: _Share = 0.0


def radio_of(radio: RadioName | RadioTable) -> Radio:
    return NAMED_RADIOS[radio] if isinstance(radio, str) else Radio(*structs.astuple(radio))


class NodeTable(Struct, frozen=True):
    policy: Literal["auto", "gradient", "observe", "off"] = "auto"
    alpha: _Amount = 20.0
    radio_mw: _Positive | None = None
    delay_price_mj: _Positive | None = None
    rejection_cost: _Amount = 100.0
    w_max: _Seconds = 30.0
    theta_max: _Theta = 64
    max_delay: _Positive | None = None
    max_loss: _Share | None = None
    pin: Pin = Pin()

    radio: RadioName | RadioTable | None = None
    per_poll: Annotated[int, Meta(ge=0, le=MAX_THETA)] = 0
    retries: Annotated[int, Meta(ge=0, le=255)] = 3
    airtime: _Seconds = 0.0
    ttl: _Amount = 0.0
    poll_period: Annotated[float, Meta(ge=1e-4, le=MAX_W)] | None = None

    gradient_window: Annotated[int, Meta(ge=1, le=10**9)] = 100
    gradient_step: _Amount = 0.7
    gradient_decay: Annotated[float, Meta(gt=0.5, le=1)] = 0.8
    gradient_theta_step: _Amount = 10.0

    def __post_init__(self) -> None:
        if self.pin.w is not None and self.pin.w > self.w_max:
            raise ValueError(f"pin.w is {self.pin.w}, above w_max = {self.w_max}. Raise w_max too.")
        if self.pin.theta is not None and self.pin.theta > self.theta_max:
            raise ValueError(
                f"pin.theta is {self.pin.theta}, above theta_max = {self.theta_max}. Raise theta_max too."
            )
        if (self.ttl or self.max_delay) and self.theta_max > MAX_TRACKED_THETA:
            raise ValueError(f"with ttl or max_delay, theta_max can be at most {MAX_TRACKED_THETA}")


class NodeSettings(NodeTable, frozen=True):
    given: frozenset[str] = frozenset()
    """The keys that the user set. A default binds less than the same value does when it is asked for."""

    @classmethod
    def of(cls, **keys: Any) -> "NodeSettings":
        return cls(**keys, given=frozenset(keys))

    def but(self, **keys: Any) -> "NodeSettings":
        return structs.replace(self, **keys, given=self.given | keys.keys())

    @property
    def guards_loss(self) -> bool:
        """Whether loss has no price, so that tuning may not add to it."""
        return "rejection_cost" not in self.given and self.max_loss is None

    @property
    def only_observes(self) -> bool:
        return self.policy == "observe"

    @property
    def rules(self) -> Rules:
        return Rules(self.per_poll, self.retries, self.airtime, self.ttl)

    @property
    def told_radio(self) -> Radio | None:
        return None if self.radio is None else radio_of(self.radio)

    def allowed(self, w: float, theta: int) -> tuple[float, int]:
        """The nearest values that the bounds and the pin allow."""
        return (
            min(max(w, 0.0), self.w_max) if self.pin.w is None else self.pin.w,
            min(max(theta, 1), self.theta_max) if self.pin.theta is None else self.pin.theta,
        )
