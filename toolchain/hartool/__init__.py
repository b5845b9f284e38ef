"""From labelled wearable-sensor recordings to C code that is verified on a microcontroller."""

__version__ = "0.1.0"
