"""model=generating: an exactly symplectic step from a learned function."""
