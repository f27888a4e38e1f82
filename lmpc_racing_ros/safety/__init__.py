"""The pose screen, the checks before a start, and the watchdog."""
