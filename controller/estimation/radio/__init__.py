"""What keeps the node's radio on: measured, told, or assumed."""
