"""Boards: their descriptions and start-up code, and how to compile for, flash and emulate them."""
