"""From bytes to a table or to arrays."""
