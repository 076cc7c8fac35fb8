"""The node: its rules and its wire format.

Private: docs/stability.md lists what programs may rely on.
"""

__all__: list[str] = []
