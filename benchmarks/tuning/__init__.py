"""Chooses the constants of the decision with one data set left out in turn."""
