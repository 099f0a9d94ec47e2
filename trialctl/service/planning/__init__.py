"""Trying a design before it meets a patient."""
