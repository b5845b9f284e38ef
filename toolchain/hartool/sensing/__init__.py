"""Checking that a product's sensor has the axes, units and rate of the data that a model was trained on.

Physics gives the units, and how the gyroscope's axes lie against the accelerometer's. It cannot say how the sensor is
worn, so a summary of the training data (summary.py, of descriptors.py) is saved with each model. search.py weighs the
two together for one_sensor.py, check.py gathers what was found, and fix.py writes it as C.
"""
