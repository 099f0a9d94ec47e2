"""A trial in words: its events, deviations, cautions and warnings."""
