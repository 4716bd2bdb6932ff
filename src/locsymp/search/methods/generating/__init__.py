"""model=generating."""
