"""Many trainings at once: sweeps and searches, their workers and their journal."""
