"""What a grid of cells says of a trial's patients."""
