"""Reads the flights that other programs logged, and works out their units and signs."""
