"""A node's learning as bytes, for the state file and recorded logs. This is format 1."""

import zlib

import msgspec

from controller.engine.tracker import Tracker
from controller.estimation.persistence import Memory, plain, recall, remember, revived
from controller.estimation.shadows.grid import Grid
from controller.policies.protocol import Advice
from controller.settings.node import NodeSettings
from firmware_sim.wire import Values

# Changing these leaves what the shadows have cost as true as it was.
_HARMLESS = {"policy", "radio_mw", "delay_price_mj", "max_loss", "given", "radio"}
_HARMLESS |= {"battery_mah", "radio_ma", "sleep_ua"}


def learned_by(tracker: Tracker) -> Memory:
    estimator, surface, advice = tracker.estimator, tracker.estimator.surface, tracker.steering.advice
    return {
        "settings": _model_of(tracker.settings),
        "tracker": remember(tracker),
        "estimator": remember(estimator),
        "ledger": estimator.ledger.remember(),
        "policy": {type(tracker.steering.policy).__name__: remember(tracker.steering.policy)},
        "step_back": remember(tracker.steering.step_back),
        "advice": advice and (*advice.values[:2], advice.reason, advice.values.batch),
        "costs": surface
        and {
            "grid": list(map(plain, surface.grid)),
            "whole_grid": list(map(plain, surface.whole_grid)),
            "lists_messages": estimator.shadows.sees_leaving,
            "surface": remember(surface),
            "agreement": remember(estimator.agreement),
        },
    }


def teach(tracker: Tracker, memory: Memory) -> None:
    """Under other settings, only what does not depend on them is taken: traffic, link, polls and counts."""
    estimator = tracker.estimator
    recall(tracker, memory["tracker"])
    recall(estimator, memory["estimator"])
    tracker.sequence.forget_waiting()
    estimator.ledger.recall(memory["ledger"])
    if memory["advice"]:
        w, theta, reason, *batch = memory["advice"]
        tracker.steering.advice = Advice(Values(w, theta, *batch), reason)
    now, then = _model_of(tracker.settings), {"objective": "cost", "pinned_batch": None} | memory["settings"]
    if any(now.get(key, value) != value for key, value in then.items()):
        estimator.recent.forget_slope()
        tracker.problems.forget_costs()
        return
    recall(tracker.steering.step_back, memory.get("step_back", {}))
    if costs := memory["costs"]:
        surface = estimator.shadows.start_surface(Grid(*map(revived, costs["grid"])), costs["lists_messages"])
        surface.whole_grid = Grid(*map(revived, costs.get("whole_grid", costs["grid"])))
        recall(surface, costs["surface"])
        recall(estimator.agreement, costs["agreement"])
        recall(tracker.steering.policy, memory["policy"].get(type(tracker.steering.policy).__name__, {}))


def pack(memory: Memory) -> bytes:
    return zlib.compress(msgspec.msgpack.encode(memory), 1)


def unpack(data: bytes) -> Memory:
    """Damage raises ValueError."""
    try:
        return msgspec.msgpack.decode(zlib.decompress(data), type=Memory)
    except (zlib.error, msgspec.DecodeError) as error:
        raise ValueError(str(error)) from None


def _model_of(settings: NodeSettings) -> Memory:
    keys: Memory = msgspec.to_builtins(settings) | {"guards_loss": settings.guards_loss}
    keys["pinned_batch"] = keys["pin"].pop("batch")
    return {
        key: value for key, value in keys.items() if key not in _HARMLESS and not key.startswith("gradient")
    }
