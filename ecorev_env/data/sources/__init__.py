"""From a path, a folder or a name to files."""
