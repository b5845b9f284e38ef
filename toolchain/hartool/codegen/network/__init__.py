"""The ahead-of-time compiler from an int8 .tflite graph to C.

lower.py turns operators into layers, fuse.py merges layers, arena.py places their tensors in memory, and program.py
writes the C. Each other module is one family of operators.
"""
