"""The world around nodes: traffic, links and receivers.

Private: docs/stability.md lists what programs may rely on.
"""

__all__: list[str] = []
