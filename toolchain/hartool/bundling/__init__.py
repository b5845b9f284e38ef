"""From a saved model, or a bare .tflite, to a measured bundle with its replay firmware."""
