"""What physics says of a recording: gravity gives an accelerometer's scale, and its turning a gyroscope's."""
