"""What tables do to the reserves."""
