"""Live sessions, and the events that they report."""
