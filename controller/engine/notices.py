"""What the engine has to say. It has no log of its own: its caller passes these on."""

from collections.abc import Callable
from typing import NamedTuple

# The kind of those that are no news, such as a duplicate.
ROUTINE_NOTICE = "routine"


class Notice(NamedTuple):
    about: str
    """The id of a node, or a topic."""
    kind: str
    text: str
    is_warning: bool = False


Notify = Callable[[Notice], None]
