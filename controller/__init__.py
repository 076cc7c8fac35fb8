"""The gateway: reports in, parameters out.

Private: docs/stability.md lists what programs may rely on.
"""

__all__: list[str] = []
