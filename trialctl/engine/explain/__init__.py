"""Designs and decisions in sentences, and what a reader should be warned of."""
