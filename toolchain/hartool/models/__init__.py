"""Models: how each kind is trained, what it stores, and its answers on the host."""
