"""graduation."""
