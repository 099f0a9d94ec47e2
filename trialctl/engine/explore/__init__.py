"""What the dose would be under other outcomes or priors. Never stored."""
