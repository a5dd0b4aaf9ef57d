"""The classifier stage of an endless stream, on trailing windows."""
