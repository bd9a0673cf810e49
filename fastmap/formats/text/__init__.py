"""From a file's bytes to lines and cells, whatever they mean."""
