"""Running Cortex-M images on Unicorn, with exact instruction counts and estimated cycles."""
