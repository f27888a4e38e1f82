"""Bags, their replay, and the flights that other programs logged."""
