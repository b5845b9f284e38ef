"""The int8 .tflite, which is the one form of a network: making it, reading it and running it."""
