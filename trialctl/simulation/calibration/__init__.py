"""Searching for the α schedule and the prior that find the MTD most often, under a cap on overdosing."""
