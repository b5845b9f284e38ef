"""The bundle format, the replay firmware, its wire protocol and the comparison of a board with the host."""
