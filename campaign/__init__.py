"""One study on disk."""
