"""What each action records. A command returns its events, or none if it is done already, or refuses. No I/O."""
