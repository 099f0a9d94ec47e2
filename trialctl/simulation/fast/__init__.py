"""Quicker ways to the exact simulation's doses. They hold arrays and posteriors, and none of the rules."""
