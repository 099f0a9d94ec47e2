"""Setting up an installation, and looking after it."""
