"""llma."""
