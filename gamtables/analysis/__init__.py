"""Which model deserves trust."""
