"""The signal chain. It is written once, in C: training runs the very code that the device does."""
