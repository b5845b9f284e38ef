"""Reading recordings, choosing sensors, and cutting windows."""
